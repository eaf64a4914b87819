import math
import pickle
import signal

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.expr.calculus.derivatives import Modes, differentiate

from mshx_eo import InvalidInput
from mshx_eo.nlp.compile._compiled import compiled
from mshx_eo.nlp.methods import _ipopt


def solve(model, **keywords):
    return pyo.SolverFactory("mshx_ipopt").solve(model, **keywords)


def hs071():
    """Hock and Schittkowski's problem 71, the example of Ipopt's manual."""
    m = pyo.ConcreteModel()
    m.x = x = pyo.Var(range(4), bounds=(1, 5), initialize=dict(enumerate([1, 5, 5, 1])))
    m.product = pyo.Constraint(expr=x[0] * x[1] * x[2] * x[3] >= 25)
    m.sphere = pyo.Constraint(expr=sum(x[i] ** 2 for i in x) == 40)
    m.cost = pyo.Objective(expr=x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2])
    return m


def parabola():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(initialize=1), pyo.Var(initialize=1)
    m.total = pyo.Param(initialize=2.0, mutable=True)
    m.shift = pyo.Var(initialize=0.0)
    m.shift.fix()
    m.sum = pyo.Expression(expr=m.x + m.y)
    m.line = pyo.Constraint(expr=m.sum == m.total)
    m.cost = pyo.Objective(expr=(m.x - m.shift) ** 2 + m.y**2)
    return m


def test_published_optimum():
    m = hs071()
    pyo.assert_optimal_termination(solve(m))
    assert [m.x[i].value for i in m.x] == pytest.approx([1.0, 4.74299963, 3.82114998, 1.37940829], abs=1e-6)


@pytest.mark.parametrize("sense", [1, -1])
@pytest.mark.parametrize("scaled", [False, True])
def test_duals_are_the_objectives_slope_in_each_bound(sense, scaled):
    m = parabola()
    m.cost.set_value(sense * m.cost.expr)
    m.cost.sense = pyo.minimize if sense == 1 else pyo.maximize
    m.x.setub(0.5)
    for name in ("dual", "ipopt_zU_out"):
        m.add_component(name, pyo.Suffix(direction=pyo.Suffix.IMPORT))
    if scaled:
        m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
        m.scaling_factor.update([(m.x, 30), (m.line, 0.01), (m.cost, 7)])
    solve(m)
    # The cost is u^2 + (total - u)^2 with x on its bound u.
    assert m.dual[m.line] == pytest.approx(sense * 3, rel=1e-5)
    assert m.ipopt_zU_out[m.x] == pytest.approx(sense * -2, rel=1e-5)


def test_scaling_suffix_rescues_a_tiny_equation():
    m = pyo.ConcreteModel()
    m.part = pyo.Block()
    m.part.x = pyo.Var(initialize=1)
    m.part.tiny = pyo.Constraint(expr=1e-14 * m.part.x**2 == 4e-14)
    m.part.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.part.scaling_factor[m.part.tiny] = 1e14
    solve(m)
    assert m.part.x.value == pytest.approx(2)


def test_values_parameters_and_bounds_do_not_recompile():
    m = parabola()
    solve(m)
    first = compiled(m)
    m.total.set_value(4)
    m.shift.fix(2)
    m.y.setlb(1.5)
    solve(m)
    assert compiled(m) is first
    assert (m.x.value, m.y.value) == pytest.approx((2.5, 1.5), abs=1e-6)


@pytest.mark.parametrize(
    ("change", "x"),
    [
        (lambda m: m.y.fix(0.25), 1.75),
        (lambda m: m.shift.unfix(), 2),
        (lambda m: m.line.deactivate(), 0),
        (lambda m: m.line.set_value(m.x + m.y == 6), 3),
        (lambda m: m.sum.set_value(2 * m.x + m.y), 0.8),
        (lambda m: m.cost.set_value(3 * m.x**2 + m.y**2), 0.5),
        (lambda m: m.add_component("more", pyo.Constraint(expr=m.x >= 1.25)), 1.25),
    ],
)
def test_a_change_of_structure_is_noticed(change, x):
    m = parabola()
    solve(m)
    change(m)
    pyo.assert_optimal_termination(solve(m))
    assert m.x.value == pytest.approx(x, abs=1e-6)


def test_a_warm_solve_takes_fewer_iterations():
    m = hs071()
    cold = solve(m).solver.iterations
    m.x[0].setlb(1.01)
    assert solve(m).solver.iterations <= cold / 2


def test_clones_and_pickles_solve_on_their_own():
    m = parabola()
    solve(m)
    for copy in (m.clone(), pickle.loads(pickle.dumps(m))):
        copy.total.set_value(8)
        solve(copy)
        assert (copy.x.value, m.x.value) == pytest.approx((4, 1))


def random_expression(rng, leaves, depth):
    if depth == 0:
        return leaves[rng.integers(len(leaves))]
    a, b = (random_expression(rng, leaves, depth - 1) for _ in range(2))
    made = [a + 2 * b, a * b, a / (1 + b**2), pyo.sin(a) - b, pyo.sqrt(2 + a**2), (1.5 + pyo.cos(a)) ** pyo.sin(b)]
    leaves.append(made[rng.integers(len(made))])  # later expressions share this one
    return leaves[-1]


@pytest.mark.parametrize("seed", range(8))
def test_derivatives_match_pyomos_own(seed):
    rng = np.random.default_rng(seed)
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(5), initialize=lambda *_: rng.uniform(0.5, 1.5))
    m.p = pyo.Param(initialize=0.7, mutable=True)
    m.x[4].fix()
    leaves = [*m.x.values(), m.p]
    m.rows = pyo.Constraint(range(4), rule=lambda m, i: random_expression(rng, leaves, 2) + m.x[i] <= 0)
    model = compiled(m)
    f, weights = model.functions, np.append(rng.normal(size=4), 0)
    f.move_to(model.read(m).x)
    jacobian, hessian = np.zeros((5, 4)), np.zeros((4, 4))
    jacobian[f.jacobian_rows, f.jacobian_columns] = f.jacobian()
    hessian[f.hessian_rows, f.hessian_columns] = f.hessian(weights)

    def slopes(expr, mode):
        return differentiate(expr, wrt_list=model.variables, mode=mode)

    total = sum(float(w) * m.rows[i].body for i, w in enumerate(weights[:4]))
    expected = [slopes(slope + 0 * m.x[0], Modes.reverse_numeric) for slope in slopes(total, Modes.reverse_symbolic)]
    assert f.values()[:4] == pytest.approx([pyo.value(row.body) for row in m.rows.values()])
    assert jacobian[:4] == pytest.approx(np.array([slopes(r.body, Modes.reverse_numeric) for r in m.rows.values()]))
    assert hessian == pytest.approx(np.tril(expected), abs=1e-9)


def test_conditionals_units_and_deep_nesting():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=3, units=pyo.units.m)
    nested = m.x / pyo.units.m
    for _ in range(1500):
        nested = 1.001 * abs(nested)
    m.row = pyo.Constraint(expr=pyo.Expr_if(m.x >= 0 * pyo.units.m, nested, 0) == 10)
    solve(m)
    assert m.x.value == pytest.approx(10 / 1.001**1500)


def test_a_block_solves_alone():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(initialize=1)
    m.impossible = pyo.Constraint(expr=m.x**2 == -1)
    m.part = pyo.Block([1])
    m.part[1].row = pyo.Constraint(expr=pyo.exp(m.x) == 5)
    for block in (m.part, m.part[1]):
        m.x.value = 1
        pyo.assert_optimal_termination(solve(block))
        assert m.x.value == pytest.approx(math.log(5))


def test_reporting_variables_are_filled_in_or_refused():
    m = parabola()
    m.ratio, m.twice = pyo.Var(), pyo.Var()
    m.ratio_row = pyo.Constraint(expr=m.ratio * m.shift == m.x)
    m.twice_row = pyo.Constraint(expr=m.twice == 2 * m.ratio)
    m.shift.fix(1)
    solve(m)
    assert (m.ratio.value, m.twice.value) == pytest.approx((1.5, 3))
    m.shift.fix(0)  # the row now forces x = 0, so it may not be set aside
    solve(m)
    assert m.x.value == pytest.approx(0, abs=1e-6)


def test_untranslatable_parts_are_named():
    m = parabola()
    m.lookup = pyo.ExternalFunction(lambda x: x)
    m.table_row = pyo.Constraint(expr=m.lookup(m.x) <= 3)
    with pytest.raises(InvalidInput, match=r"table_row.*lookup"):
        solve(m)
    m.table_row.deactivate()
    m.x.domain = pyo.Binary
    with pytest.raises(InvalidInput, match="x is discrete"):
        solve(m)


def test_infeasible_models_are_not_optimal():
    m = parabola()
    m.far = pyo.Constraint(expr=m.x**2 + m.y**2 <= 0.1)
    assert solve(m).solver.termination_condition == "infeasible"
    m.far.set_value(m.shift >= 1)
    assert "far has no free variable" in solve(m).solver.message


def test_options_come_from_files_and_keywords(tmp_path):
    path = tmp_path / "short.opt"
    path.write_text("# comment\nmax_iter 2  # two\ntol 1d-9\nmu_init 1\n")
    assert solve(hs071(), options={"option_file_name": path}).solver.termination_condition == "maxIterations"
    pyo.assert_optimal_termination(solve(hs071(), options={"option_file_name": path, "max_iter": 50.0}))
    with pytest.raises(InvalidInput, match="max_itter"):
        solve(hs071(), options={"max_itter": 5})


def test_time_limit_and_interrupt(monkeypatch, request):
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job ignores it
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, inherited))
    assert solve(hs071(), timelimit=0).solver.termination_condition == "maxTimeLimit"
    gradient = _ipopt._Callbacks.gradient

    def interrupted(self, x):
        signal.raise_signal(signal.SIGINT)
        return gradient(self, x)

    monkeypatch.setattr(_ipopt._Callbacks, "gradient", interrupted)
    assert solve(hs071()).solver.termination_condition == "userInterrupt"
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_solution_can_be_loaded_later():
    m = parabola()
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    m.total.set_value(6)
    results = solve(m, load_solutions=False)
    assert m.x.value == 1
    m.solutions.load_from(results)
    assert (m.x.value, m.dual[m.line]) == pytest.approx((3, 6))
