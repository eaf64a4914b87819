"""The public blocks `HeatIntegration` and `CostTradeOff`. Their equations are in the modules beside this one."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Unpack

from pyomo.core.base.block import BlockData, declare_custom_block

from ..._core._pyomo_types import BlockSettings, document_block
from ...errors import InvalidInput
from ...flowsheet.discrete._chooser import Chooser
from ...integration._case import Costs, IntegrationCase
from ...integration._streams import Utility
from ..exact._cost import CostTargets
from ..exact._cost_pieces import DEFAULT_BOUNDS
from ..exact._targets import Targets
from ._cascade_equations import CascadeEquations
from ._cost_equations import CostEquations
from ._crossing_chooser import CrossingChooser
from ._dt_min_chooser import DtMinChooser
from ._streams import DEFAULT_DT_MIN, AnyStream


@declare_custom_block("HeatIntegration", rule="build")
class HeatIntegrationData(BlockData):
    """The least utilities of streams that a solve may move, as a Pyomo block, after Duran and Grossmann.

    Put its `utility_cost` or a load in the objective, and call its `initialize()` and then `solve_flowsheet`.

    Args:
        streams: Each is a `HeatStream`, a `VariableStream`, a `UnitStream`, or an IDAES heater or cooler.
        dt_min: The least K between a hot and a cold stream. It becomes a fixed variable of that name.
        utilities: As in a case. A kind that is missing gets a default one.
        cost: As in a case.
        forbidden: Pairs of a hot and a cold name that may not match.

    Attributes:
        hot_utility: W, as an expression.
        cold_utility: W, as an expression.
        utility_load: W of each utility, by name.
        utility_cost: For a year, as an expression.
        price: Of each utility for a watt-year, as a mutable parameter.
        vented: W left undone on each stream with a soft target, by name.

    Methods:
        initialize: Start it from the exact targets.
        exact_targets: Those targets, at the present values.
        case: The streams as they stand.

    Raises:
        InvalidInput: It has no streams, two of one name, or one that is not valid.
    """

    def build(
        self,
        *_: object,
        streams: Sequence[AnyStream],
        dt_min: float = DEFAULT_DT_MIN,
        utilities: Sequence[Utility | Mapping[str, object]] = (),
        cost: Costs | None = None,
        forbidden: Sequence[tuple[str, str]] = (),
    ) -> None:
        self._equations = CascadeEquations(self, streams, dt_min, utilities, cost, forbidden)
        self._crossing_chooser: CrossingChooser | None = None

    def case(self) -> IntegrationCase:
        """The streams as they stand: each unit's along its exact curve, and each soft one as far as it is used."""
        return self._equations.case()

    def exact_targets(self) -> Targets:
        """The energy targets by the problem table, at the present values."""
        return self._equations.exact_targets()

    def initialize(self) -> None:
        """Start from the exact targets at the streams' present values."""
        self._equations.initialize()

    def choosers(self) -> list[Chooser]:
        """For `solve_flowsheet`."""
        self._crossing_chooser = self._crossing_chooser or CrossingChooser(self._equations)
        return [self._crossing_chooser]

    def prepare(self, context: object) -> bool:
        """Its equations suit any problem."""
        self._equations.refuse_built_in_prices()
        if self._crossing_chooser:
            self._crossing_chooser.note_solve()
        return False

    def restart(self, refinement: int = 0, afresh: bool = False) -> None:
        """As `initialize()`, for the solver."""
        self._equations.restart(refinement)

    def faults(self) -> list[str]:
        """Where it differs from the exact targets."""
        return self._equations.faults()


@declare_custom_block("CostTradeOff", rule="build")
class CostTradeOffData(HeatIntegrationData):
    """A `HeatIntegration` with a free dt_min, its area and its capital cost, as a Pyomo block.

    Put its `total_annual_cost` in the objective, and call its `initialize()` and then `solve_flowsheet`, which also
    settles the unit count.

    Args:
        streams: Each is a `HeatStream`, a `VariableStream`, a `UnitStream`, or an IDAES heater or cooler.
        dt_min: The K to start from. It becomes a free variable of that name.
        utilities: As in a case. A kind that is missing gets a default one.
        cost: As in a case.
        forbidden: Any pair is refused, since its area lets all streams match.
        bounds: The lowest and the highest dt_min, in K.

    Attributes:
        area: m2, by the Bath formula.
        unit_count: A mutable parameter, since it steps. If you set it, it stays.
        capital_cost: The price of the units, as an expression.
        annual_factor: The share of that which counts each year, as a mutable parameter.
        total_annual_cost: Of capital and utilities, as an expression.

    Methods:
        exact_cost: The exact area, unit count and cost.

    Raises:
        InvalidInput: It has no streams, two of one name, or one that is not valid.
    """

    _equations: CostEquations

    def build(
        self,
        *_: object,
        streams: Sequence[AnyStream],
        dt_min: float = DEFAULT_DT_MIN,
        utilities: Sequence[Utility | Mapping[str, object]] = (),
        cost: Costs | None = None,
        forbidden: Sequence[tuple[str, str]] = (),
        bounds: tuple[float, float] = DEFAULT_BOUNDS,
    ) -> None:
        if forbidden:
            raise InvalidInput(f"{self.name}: its area lets any streams match. For forbidden, use a Superstructure")
        self._equations = CostEquations(self, streams, dt_min, utilities, cost, bounds)
        self._chooser: DtMinChooser | None = None
        self._crossing_chooser = None

    def exact_cost(self) -> CostTargets:
        """The exact area, unit count and cost at the present values."""
        return self._equations.exact_cost()

    def choosers(self) -> list[Chooser]:
        """For `solve_flowsheet`."""
        self._chooser = self._chooser or DtMinChooser(self._equations)
        return [*super().choosers(), self._chooser]

    def prepare(self, context: object) -> bool:
        """Its equations suit any problem."""
        if self._chooser:
            self._chooser.note_solve()
        return super().prepare(context)


if TYPE_CHECKING:

    class HeatIntegration(HeatIntegrationData):
        def __init__(
            self,
            *index: Iterable[object],
            streams: Sequence[AnyStream],
            dt_min: float = DEFAULT_DT_MIN,
            utilities: Sequence[Utility | Mapping[str, object]] = (),
            cost: Costs | None = None,
            forbidden: Sequence[tuple[str, str]] = (),
            **settings: Unpack[BlockSettings],
        ) -> None: ...

    class CostTradeOff(CostTradeOffData):
        def __init__(
            self,
            *index: Iterable[object],
            streams: Sequence[AnyStream],
            dt_min: float = DEFAULT_DT_MIN,
            utilities: Sequence[Utility | Mapping[str, object]] = (),
            cost: Costs | None = None,
            forbidden: Sequence[tuple[str, str]] = (),
            bounds: tuple[float, float] = DEFAULT_BOUNDS,
            **settings: Unpack[BlockSettings],
        ) -> None: ...


document_block(HeatIntegration, HeatIntegrationData)
document_block(CostTradeOff, CostTradeOffData)
