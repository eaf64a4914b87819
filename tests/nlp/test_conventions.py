import io
import subprocess
import sys
from contextlib import redirect_stdout

import pyomo.environ as pyo
import pytest
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.util import NoOptimalSolutionError

import mshx_eo as mx


@pytest.fixture
def m():
    m = pyo.ConcreteModel()
    m.x, m.y, m.unused = pyo.Var(initialize=5), pyo.Var(initialize=5, bounds=(1, 9)), pyo.Var(initialize=1)
    m.floor, m.aim = pyo.Constraint(expr=m.x >= 2), pyo.Objective(expr=m.x**2 + 3 * m.y)
    return m


def test_keywords_and_options_of_the_ipopt_program(m):
    solver = pyo.SolverFactory("mshx_ipopt", solver_io="nl")
    with redirect_stdout(io.StringIO()) as seen:
        results = solver.solve(m, tee=True, options_string="max_iter=1", options={"halt_on_ampl_error": "yes"})
    assert results.solver.termination_condition == "maxIterations" and "EXIT: Maximum Number" in seen.getvalue()
    solver.set_options("maxit=2")
    assert solver.solve(m).solver.iterations == 2
    with pytest.raises(mx.InvalidInput, match="name=value"):
        solver.solve(m, options_string="tol")


def test_variables_that_had_no_part_are_stale(m):
    pyo.SolverFactory("mshx_ipopt").solve(m)
    assert (m.x.stale, m.unused.stale) == (False, True)


def test_the_newer_interface(m):
    log = io.StringIO()
    results = SolverFactory("mshx_ipopt").solve(m, load_solutions=False, tee=log, solver_options={"tol": 1e-10})
    assert (results.solution_status, results.incumbent_objective) == (SolutionStatus.optimal, pytest.approx(7))
    assert m.x.value == 5 and "EXIT" in results.solver_log == log.getvalue()
    loader = results.solution_loader
    assert (loader.get_duals()[m.floor], loader.get_reduced_costs([m.y])[m.y]) == pytest.approx((4, 3))
    loader.load_vars()
    assert (m.x.value, m.y.value) == pytest.approx((2, 1))


def test_the_newer_interface_loads_no_failure_unless_asked(m):
    m.ceiling = pyo.Constraint(expr=m.x**2 <= 1)
    with pytest.raises(NoOptimalSolutionError):
        SolverFactory("mshx_ipopt").solve(m)
    assert m.x.value == 5
    results = SolverFactory("mshx_ipopt").solve(m, raise_exception_on_nonoptimal_result=False, load_solutions=False)
    assert results.termination_condition == TerminationCondition.provenInfeasible


def test_the_newer_interface_may_be_imported_later():
    script = (
        "import mshx_eo; from pyomo.contrib.solver.common.factory import SolverFactory as S; print('mshx_ipopt' in S)"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "True\n"


def test_a_log_passes_once_through_a_stream_that_wraps_another():
    script = (
        "import sys, types, mshx_eo, pyomo.environ as pyo;"
        "sys.stdout = types.SimpleNamespace(write=sys.stderr.write, flush=sys.stderr.flush);"
        "m = pyo.ConcreteModel(); m.x = pyo.Var(); m.aim = pyo.Objective(expr=(m.x - 1) ** 2);"
        "mshx_eo.IpoptSolver().solve(m, tee=True)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=60)
    assert (done.stdout, done.stderr.count("Optimal Solution Found")) == ("", 1)
