"""`Superstructure`: Yee and Grossmann's stage-wise superstructure, as a Pyomo MINLP block.

In each stage, every hot stream may split to meet every cold one, and the utilities come at the ends. Unlike the
original, branches may mix at different temperatures, and streams may be curved and may move with the process.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Literal, Unpack

from pyomo.core.base.block import BlockData, declare_custom_block

from ..._core._pyomo_types import BlockSettings, ModelBlock, document_block
from ...errors import InvalidInput
from ...flowsheet.discrete._chooser import Chooser
from ...integration._built_in_prices import refuse_built_in_prices
from ...integration._case import Costs, IntegrationCase
from ...integration._existing_units import Shells
from ...integration._periods import Period, in_period
from ...integration._streams import Utility
from ...targeting.blocks._streams import AnyStream
from ..data._network import Network
from ..data._problem import NetworkProblem
from ..data._result import NetworkRating
from ._build import equations_for, superstructure_equations
from ._network_equations import Formulation, NetworkEquations
from ._plant_equations import ALL_YEAR, PlantEquations
from ._unit_equations import MEANS

if TYPE_CHECKING:
    from ._chooser import StructureChooser


@declare_custom_block("Superstructure", rule="build")
class SuperstructureData(BlockData):
    """A heat exchanger network to design, as a Pyomo block: the stage-wise MINLP of Yee and Grossmann.

    Put `total_annual_cost` in the objective and call `solve_flowsheet`, which chooses the network and moves the process
    together. Give a `case`, or else `streams` with the keys that follow them.

    Args:
        case: Constant streams, with their utilities, costs and rules.
        stages: Their number. Giving it keeps the search to the stage-wise superstructure.
        mixing: "isothermal", which does so too, or "non-isothermal"; by default the case's.
        mean: The mean temperature difference: "exact", "chen" or "underwood".
        network: Its units are then the only candidates, and the third index numbers them.
        streams: As for `HeatIntegration`. The variables of a `VariableStream` need both bounds. With `periods`, it may
            be a dict with a list for each.
        utilities: As in a case.
        cost: As in a case.
        dt_min: The least K in any unit; by default 10.
        forbidden: Pairs of a hot and a cold name that may not match.
        required: Pairs that must.
        max_units: A cap on all units, heaters and coolers included.
        periods: As in a case. `exists` and `area` are then those of the units as installed.
        shells: As in a case.

    Attributes:
        exists: Binaries by hot stream, cold stream and stage. Stages count from the hot end, from 0, and utilities take
            the index after the last.
        duty: W, by the same index.
        area: m2, by the same index.
        total_annual_cost: An expression, as are the next six.
        annual_capital_cost: The price of the units, times the annual factor.
        utility_cost: For a year.
        hot_utility: W.
        cold_utility: W.
        utility_load: W, by name.
        unit_count: The sum of the binaries.
        dt_min: A mutable parameter in K, as are the next four in their units.
        price: Of each utility, for a watt-year.
        stream_duty: W of each constant stream.
        t_supply: K of each straight, constant stream and utility.
        t_target: Likewise.
        period: With `periods` or `shells`: by name, the superstructure that has each period's `duty` and parameters.
            With shells alone, the one name is "all year".

    Methods:
        rating: The present network, verified.
        network: Its topology and duties.
        case: The streams as they stand.
        initialize: Start it for another solver.
        start_from: Start it from a network of your own.

    Raises:
        InvalidInput: It has both a case and streams or neither, a setting is out of range, or a variable lacks a bound.

    Example:
        >>> import pyomo.environ as pyo
        >>> import mshx_eo as mx
        >>> hot = mx.HeatStream(name="oil", t_supply=400, t_target=320, cp="2 kW/K")
        >>> cold = mx.HeatStream(name="feed", t_supply=300, t_target=400, cp="2 kW/K")
        >>> case = mx.IntegrationCase(streams=[hot, cold], dt_min=10)
        >>> m = pyo.ConcreteModel()
        >>> m.hen = mx.Superstructure(case=case)
        >>> m.cost = pyo.Objective(expr=m.hen.total_annual_cost)
        >>> result = mx.solve_flowsheet(m)
        >>> m.hen.rating().feasible
        True
    """

    def build(
        self,
        *_: object,
        case: IntegrationCase | None = None,
        stages: int | None = None,
        mixing: str | None = None,
        mean: str = "exact",
        network: Network | None = None,
        streams: Sequence[AnyStream] | Mapping[str, Sequence[AnyStream]] | None = None,
        utilities: Sequence[Utility | Mapping[str, object]] | None = None,
        cost: Costs | Mapping[str, object] | None = None,
        dt_min: float | None = None,
        forbidden: Sequence[tuple[str, str]] | None = None,
        required: Sequence[tuple[str, str]] | None = None,
        max_units: int | None = None,
        periods: Sequence[Period | Mapping[str, object]] | None = None,
        shells: Shells | Mapping[str, object] | None = None,
    ) -> None:
        keys: dict[str, object] = {"utilities": utilities, "cost": cost, "dt_min": dt_min, "forbidden": forbidden}
        more = {"required": required, "max_units": max_units, "periods": periods or None, "shells": shells}
        keys = {key: given for key, given in (keys | more).items() if given is not None}
        if (case is None) == (streams is None) or (case is not None and keys):
            raise InvalidInput(
                f"{self.name} needs either a case alone, or streams with their utilities, cost and rules"
            )
        if mixing not in (None, "isothermal", "non-isothermal") or mean not in MEANS:
            raise InvalidInput("mixing must be isothermal or non-isothermal, and mean must be exact, chen or underwood")
        if stages is not None and not (isinstance(stages, int) and stages > 0):
            raise InvalidInput(f"stages must be a whole number, 1 or more, not {stages!r}")
        form = Formulation(stages, mixing, mean)
        if case is not None:
            self._take(equations_for(self, NetworkProblem(case, "synthesize"), (), form, network, _add_periods))
        elif streams is not None:
            self._take(superstructure_equations(self, streams, keys, form, network, _add_periods))

    def _take(self, equations: NetworkEquations | PlantEquations) -> None:
        for period in equations.periods:
            refuse_built_in_prices(period.curves.problem.case)
        self._equations = equations
        self._chooser: StructureChooser | None = None

    def start_from(self, network: Network) -> None:
        """Set every variable to a `network`. Raises `InvalidInput` unless this superstructure contains it."""
        self._equations.start_from(network)

    def initialize(self) -> None:
        """Start from a good stage-wise network at the streams' present values, for another solver."""
        self.chooser().load_stagewise_start()

    def case(self) -> IntegrationCase:
        """The streams as they stand, each unit's along its exact curve. One that carries no heat is left out."""
        return self._equations.case()

    def network(self) -> Network:
        """The units that carry heat in the present solution."""
        return self._equations.network()

    def rating(self) -> NetworkRating:
        """The present network, verified on the exact curves of the streams as they stand. See its `faults`."""
        return self._equations.rating()

    def choosers(self) -> list[Chooser]:
        """For `solve_flowsheet`."""
        return [self.chooser()]

    def chooser(self) -> StructureChooser:
        """For `solve_flowsheet`: what chooses its structure."""
        from ._chooser import StructureChooser  # it loads the compiled search

        self._chooser = self._chooser or StructureChooser(self._equations)
        return self._chooser

    def prepare(self, context: object) -> bool:
        """For the solver: check that the variables of its streams have bounds."""
        for period in self._equations.periods:
            period.curves.refuse_unbounded()
        if self._chooser:
            self._chooser.note_solve()
        return False

    def faults(self) -> list[str]:
        """Where its network fails on the exact curves, or its areas are not theirs. A relaxation is not checked."""
        return self._equations.faults()

    def restart(self, refinement: int = 0, afresh: bool = False) -> None:
        """For the solver: put its states on their flashes, and each unit's zones between its present corners."""
        for period in self._equations.periods:
            period.restart(refinement)
        if isinstance(self._equations, PlantEquations):
            self.chooser().follow_a_restart()


if TYPE_CHECKING:

    class Superstructure(SuperstructureData):
        def __init__(
            self,
            *index: Iterable[object],
            case: IntegrationCase | None = None,
            stages: int | None = None,
            mixing: Literal["isothermal", "non-isothermal"] | None = None,
            mean: Literal["exact", "chen", "underwood"] = "exact",
            network: Network | None = None,
            streams: Sequence[AnyStream] | Mapping[str, Sequence[AnyStream]] | None = None,
            utilities: Sequence[Utility | Mapping[str, object]] | None = None,
            cost: Costs | Mapping[str, object] | None = None,
            dt_min: float | None = None,
            forbidden: Sequence[tuple[str, str]] | None = None,
            required: Sequence[tuple[str, str]] | None = None,
            max_units: int | None = None,
            periods: Sequence[Period | Mapping[str, object]] | None = None,
            shells: Shells | Mapping[str, object] | None = None,
            **settings: Unpack[BlockSettings],
        ) -> None: ...


document_block(Superstructure, SuperstructureData)


def _add_periods(
    block: ModelBlock, builders: Mapping[str, Callable[[ModelBlock], NetworkEquations]]
) -> list[NetworkEquations]:
    block.period, periods = Superstructure(list(builders), rule=_leave_empty), []
    for name, build in builders.items():
        with in_period(name if name != ALL_YEAR else None):
            periods.append(build(block.period[name]))
        block.period[name]._take(periods[-1])
    return periods


def _leave_empty(*_: object) -> None:
    pass


def add_superstructure(
    model: ModelBlock, problem: NetworkProblem, form: Formulation, network: Network | None = None
) -> NetworkEquations | PlantEquations:
    """Build a superstructure for a prepared problem, as `model.network`."""
    block = model.network = Superstructure(rule=_leave_empty)
    block._take(equations := equations_for(block, problem, (), form, network, _add_periods))
    return equations
