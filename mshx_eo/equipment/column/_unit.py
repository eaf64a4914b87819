"""`Column`: the IDAES unit model."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Literal, Unpack

import pandas as pd
from idaes.core import UnitModelBlockData, declare_process_block_class
from idaes.core.util.tables import create_stream_table_dataframe
from pyomo.common.config import ConfigValue
from pyomo.common.gc_manager import PauseGC
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.base.var import VarData
from pyomo.environ import Constraint, Var

from ..._core._pyomo_types import IdaesSettings, IdaesState, ModelBlock, PropertyPackage, document_block
from ...errors import InvalidInput, Refusal, prefixed
from ...flowsheet._protocols import Attempt, IsKnown, SolveContext, Specification
from ...flowsheet._variable_stream import VariableStream
from ...flowsheet.initialize._initialize import initialize_flowsheet
from ...fluids.validity._impossible import impossible, may_be_impossible
from ...fluids.validity._warnings import concerns
from ...integration._streams import STREAM_FILM
from ...properties.states._molar import MolarParameterData
from . import _check as check
from ._block import STAGE_ROWS, add_equations, add_variables, component_names, now, state_of
from ._estimate import estimate
from ._hollow import hollow_answer
from ._initializer import ColumnInitializer
from ._layout import BOTTOM, TOP, Layout
from ._limits import broken_limit
from ._profile import Profile

# A real stage's heat capacity would stop the boil-up as it warms. This trace of one steadies a stage with no flow.
_HEAT_HELD = 1e-5
_OWN_NAMES = {
    *STAGE_ROWS,
    *("layout", "phase_model", "stages", "typical_flow", "top_pressure", "pressure_drop", "heat_duty", "draw_fraction"),
    *("reflux_ratio", "boilup_ratio", "recovery", "murphree_efficiency", "equilibrium_mole_frac", "temperature"),
    *("pressure", "liquid_flow", "vapor_flow", "liquid_mole_frac", "vapor_mole_frac", "liquid_enth_mol", "dryness"),
    *("vapor_enth_mol", "root", "stage_pressure", "product_composition", "product_pressure", "product_enthalpy"),
    *(f"{name}_definition" for name in ("reflux_ratio", "boilup_ratio", "draw_fraction", "recovery")),
    "scaling_factor",
}


@declare_process_block_class("Column")
class ColumnData(UnitModelBlockData):
    """An IDAES unit model of a column of equilibrium stages: a distillation column, an absorber or a stripper.

    Stages count from 1 at the top, and a condenser and a reboiler are the first and the last. It has the ports `top`
    and `bottom`, and one by the name of each feed and draw; `NAME_state` is the state behind each. Fix the feeds and
    `top_pressure`, and one more thing for each condenser, reboiler and draw. That may be any of its variables, a
    product's flow, mole fraction or temperature, or a constraint of your own. Start it with `initialize_flowsheet` or
    its own `initialize()`, and solve with `solve_flowsheet`.

    Args:
        property_package: One of our packages that has a liquid and a vapour.
        stages: How many, up to 500, with any condenser and reboiler.
        feeds: The stage of each feed, by name. A feed may come at any pressure.
        draws: By name, the stage of each side draw and its phase, as in `(7, "liquid")` or `(3, "vapor")`.
        condenser: "total" makes `top` a boiling liquid, and "partial" a vapour. With None, any reflux is a feed.
        reboiler: Whether the last stage is one. Without it, any boil-up is a feed.
        murphree_efficiency: The vapour's, for all stages but a condenser and a reboiler, or a dict by stage.
        dynamic: IDAES's setting, which must be False.
        has_holdup: Likewise.

    Attributes:
        top_pressure: Pa on stage 1. Like the others, it is indexed by time first.
        pressure_drop: Pa between each stage and the next; it is fixed at 0.
        heat_duty: W gained, by stage. It is fixed at 0, but for a condenser and a reboiler.
        draw_fraction: By draw, the share of that phase of its stage which it takes. It may be 1.
        reflux_ratio: Reflux over `top`, with a condenser.
        boilup_ratio: Boil-up over `bottom`, with a reboiler.
        recovery: By product and component, the share of what all the feeds bring.
        temperature: K, by stage.
        pressure: Pa, by stage.
        liquid_flow: mol/s to the stage below, by stage.
        vapor_flow: mol/s to the stage above, by stage.
        liquid_mole_frac: By stage and component.
        vapor_mole_frac: By stage and component.
        murphree_efficiency: By stage, if the setting is given. It is fixed, and has no index of time.

    Methods:
        profile: A table by stage.
        condenser_stream: Its condenser, for heat integration.
        reboiler_stream: Its reboiler, likewise.

    Raises:
        InvalidInput: A stage or a name is not valid, the package has no two phases, or the flowsheet is not steady.
    """

    default_initializer = ColumnInitializer

    CONFIG = UnitModelBlockData.CONFIG()
    CONFIG.declare("property_package", ConfigValue(doc="One of our packages that has a liquid and a vapour"))
    CONFIG.declare("stages", ConfigValue(doc="How many, with any condenser and reboiler"))
    CONFIG.declare("feeds", ConfigValue({}, doc="The stage of each feed, by name"))
    CONFIG.declare("draws", ConfigValue(doc="The stage and the phase of each side draw, by name"))
    CONFIG.declare("condenser", ConfigValue(doc="None, partial or total"))
    CONFIG.declare("reboiler", ConfigValue(False, doc="Whether the last stage is a reboiler"))
    CONFIG.declare("murphree_efficiency", ConfigValue(doc="The vapour's, for all trays or by stage"))

    def build(self) -> None:
        super().build()
        package, time = self.config.property_package, self.flowsheet().time
        with prefixed(f"{self.name}: "):
            if self.config.dynamic or self.config.has_holdup or len(time) != 1:
                raise InvalidInput("it is a steady-state model, for a flowsheet with one time point")
            self.layout = Layout.of(self.config, lambda name: self.is_own(name) or hasattr(self, name))
            if not isinstance(package, MolarParameterData) or len(package.phase_list) < 2:
                raise InvalidInput(
                    "its property_package must be one of ours that has a liquid and a vapour, such as CubicProperties"
                )
            self.phase_model = package.phase_model()
        with PauseGC():  # building makes many objects and no garbage
            for name in (*self.layout.feeds, *self.layout.products):
                states = package.build_state_block(time, defined_state=name in self.layout.feeds)
                self.add_component(f"{name}_state", states)
                states[time.first()].del_component("sum_mole_frac_out")  # its stage already makes the sum 1
                self.add_port(name, states)
            add_variables(self)
            add_equations(self)
        variables = self.component_objects(Var, descend_into=False)
        self._usual_bounds = {var.local_name: next(iter(var.values())).bounds for var in variables if len(var)}

    def profile(self) -> pd.DataFrame:
        """A row for each stage, in SI.

        It has `temperature`, `pressure` and `duty`; `liquid` and `vapor`, the mol/s that go on to the next stage;
        `liquid_out` and `vapor_out`, which leave the column; and the mole fractions `x.NAME` and `y.NAME`. A phase with
        no flow, such as the vapour of a total condenser, shows about the first bubble or drop that would form.
        """
        return Profile.of(self).table()

    def condenser_stream(
        self, name: str | None = None, *, stage: int = 1, h: float = STREAM_FILM, dt_contribution: float | None = None
    ) -> VariableStream:
        """The heat that a stage gives off, as a hot stream for `HeatIntegration`, `CostTradeOff` or `Superstructure`.

        All of it counts at the stage's own temperature, which is the coldest of the condensing vapour.

        Args:
            name: By default the column's, and "condenser".
            stage: That of the condenser, or of a side cooler.
            h: Its film coefficient in W/m2/K.
            dt_contribution: Its K of any approach, in place of half of dt_min.

        Raises:
            InvalidInput: That stage has no duty.
        """
        return self._stream(name or f"{self.local_name} condenser", "hot", stage, h, dt_contribution)

    def reboiler_stream(
        self,
        name: str | None = None,
        *,
        stage: int | None = None,
        h: float = STREAM_FILM,
        dt_contribution: float | None = None,
    ) -> VariableStream:
        """The heat that a stage takes, as a cold stream for `HeatIntegration`, `CostTradeOff` or `Superstructure`.

        All of it counts at the stage's own temperature, as in a kettle.

        Args:
            name: By default the column's, and "reboiler".
            stage: That of a side reboiler; by default the last.
            h: Its film coefficient in W/m2/K.
            dt_contribution: Its K of any approach, in place of half of dt_min.

        Raises:
            InvalidInput: That stage has no duty.
        """
        stage = self.layout.stages if stage is None else stage
        return self._stream(name or f"{self.local_name} reboiler", "cold", stage, h, dt_contribution)

    def _stream(self, name: str, kind: str, stage: int, h: float, dt_contribution: float | None) -> VariableStream:
        index, sign = (now(self), stage), -1 if kind == "hot" else 1
        if index not in self.heat_duty or (self.heat_duty[index].fixed and not sign * self.heat_duty[index].value > 0):
            raise InvalidInput(f"{self.name} has no stage {stage!r} that {'takes' if sign > 0 else 'gives'} heat")
        duty = sign * self.heat_duty[index]
        return VariableStream(name, kind, self.temperature[index], duty=duty, h=h, dt_contribution=dt_contribution)

    # What the solver and `initialize_flowsheet` ask of it. `flowsheet/_protocols.py` says what each is for.

    def feed_states(self) -> list[IdaesState]:
        return [state_of(self, name) for name in self.layout.feeds]

    def product_states(self) -> list[IdaesState]:
        return [state_of(self, name) for name in self.layout.products]

    def stage_rows(self) -> list[ConstraintData]:
        return [row for name in STAGE_ROWS if (rows := self.component(name)) is not None for row in rows.values()]

    def flow_specifications(self) -> list[VarData]:
        t, layout = now(self), self.layout
        found = [self.reflux_ratio[t], self.heat_duty[t, 1]] if layout.condenser else []
        found += [self.boilup_ratio[t], self.heat_duty[t, layout.stages]] if layout.reboiler else []
        return found + [state_of(self, name).flow_mol for name in (TOP, BOTTOM)]

    def is_own(self, name: str) -> bool:
        return name in _OWN_NAMES

    def holdups(self) -> Iterator[tuple[ConstraintData, VarData, float]]:
        t, names = now(self), component_names(self)
        for n in self.stages:
            traffic = sum(flow[t, n].value for flow in (self.liquid_flow, self.vapor_flow) if (t, n) in flow)
            size = 1 + traffic / self.typical_flow.value
            yield from ((self.material_balance[t, n, name], self.liquid_mole_frac[t, n, name], size) for name in names)
            yield self.energy_balance[t, n], self.temperature[t, n], _HEAT_HELD * size

    def traffic(self) -> list[tuple[VarData, VarData]]:
        drawn = [self.layout.products[name] for name in self.layout.draws]
        gaps = (n for n in range(1, self.layout.stages) if (n, False) not in drawn and (n + 1, True) not in drawn)
        return [(self.liquid_flow[now(self), n], self.vapor_flow[now(self), n + 1]) for n in gaps]

    def usual_bounds(self, var: VarData) -> tuple[float | None, float | None] | None:
        name = var.parent_component().local_name
        is_of_stage = name.endswith(("_flow", "_mole_frac", "_enth_mol")) or name in ("temperature", "pressure")
        return var.bounds if name in ("root", "dryness") else self._usual_bounds[name] if is_of_stage else None

    def estimate(self, is_known: IsKnown, specifications: Sequence[Specification], attempt: Attempt) -> None:
        with prefixed(f"{self.name}: "):
            estimate(self, is_known, specifications, attempt)

    def broken_limit(
        self, is_known: IsKnown, specifications: Sequence[Specification], is_steady: bool
    ) -> Refusal | None:
        return broken_limit(self, is_known, specifications, is_steady)

    def hollow_answer(self, is_known: IsKnown, specifications: Sequence[Specification]) -> Refusal | None:
        return hollow_answer(self, is_known, specifications)

    def prepare(self, context: SolveContext) -> bool:
        return False

    def _is_whole(self) -> bool:
        return all(rows.active for rows in self.component_objects(Constraint, descend_into=False) if len(rows))

    def faults(self) -> list[str]:
        states = (*self.feed_states(), *self.product_states())
        fault = next(check.faults(self), None) if self._is_whole() else None
        return [type(fault)(f"{self.name}: {fault}")] if fault else [f for state in states for f in state.faults()]

    def restart(self, refinement: int = 0, afresh: bool = False) -> None:
        if refinement:
            check.mend_traces(self)
        for state in (*self.feed_states(), *self.product_states()):
            state.restart()

    def start_flowsheet(self, model: ModelBlock) -> None:
        initialize_flowsheet(model, progress=False)

    def refuse_if_impossible(self) -> None:
        for n, stage in enumerate(check.exact_stages(self, Profile.of(self)), 1):
            is_suspect = may_be_impossible(stage.fluid, stage.state.temperature)
            if is_suspect and (found := impossible(stage.fluid, [stage.state])):
                raise type(found)(f"stage {n} of {self.name}: {found}")

    def warnings(self) -> list[str]:
        found: dict[str, str] = {}
        for n, stage in enumerate(check.exact_stages(self, Profile.of(self)), 1):
            for text in concerns(stage.fluid, [stage.state]):
                kind = "".join(letter for letter in text if not letter.isdigit())  # one stage stands for all like it
                found.setdefault(kind, f"Stage {n} of {self.name} {text}.")
        return list(found.values())

    # IDAES's own conventions.

    def fix_initialization_states(self) -> None:
        """Fix the feeds."""
        for state in self.feed_states():
            state.fix()

    def initialize_build(self, outlvl: int = 0, **_: object) -> None:
        """IDAES's older way to initialize."""
        self.default_initializer().initialize(self, output_level=outlvl)

    def _get_performance_contents(self, time_point: float = 0) -> dict[str, object]:
        shown = {"Top pressure": self.top_pressure[time_point]}
        if self.layout.condenser:
            shown |= {"Reflux ratio": self.reflux_ratio[time_point], "Condenser duty": self.heat_duty[time_point, 1]}
        if self.layout.reboiler:
            duty = self.heat_duty[time_point, self.layout.stages]
            shown |= {"Boil-up ratio": self.boilup_ratio[time_point], "Reboiler duty": duty}
        return {"vars": shown}

    def _get_stream_table_contents(self, time_point: float = 0) -> pd.DataFrame:
        states = {name: self.component(f"{name}_state") for name in (*self.layout.feeds, *self.layout.products)}
        return create_stream_table_dataframe(states, time_point=time_point)


if TYPE_CHECKING:

    class Column(ColumnData):
        def __init__(
            self,
            *index: Iterable[object],
            property_package: PropertyPackage,
            stages: int,
            feeds: Mapping[str, int],
            draws: Mapping[str, tuple[int, Literal["liquid", "vapor"]]] | None = None,
            condenser: Literal["partial", "total"] | None = None,
            reboiler: bool = False,
            murphree_efficiency: float | Mapping[int, float] | None = None,
            dynamic: bool = False,
            has_holdup: bool = False,
            **settings: Unpack[IdaesSettings],
        ) -> None: ...


document_block(Column, ColumnData)
