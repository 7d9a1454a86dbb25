"""The LP tests that the installed SciPy and CVXPY ship, run on Peaceman."""

import importlib.util
from pathlib import Path

import pytest
from cvxpy.error import SolverError
from cvxpy.tests import solver_test_helpers as cvxpy_tests
from scipy.optimize.tests import test_linprog as scipy_tests

import peaceman
from peaceman.cvxpy import PEACEMAN
from problems import ITERATIONS

# The exception that each test is known to end with, and why. The manual lists them too.
SCIPY_FAILURES = {
    "test_callback": (NotImplementedError, "linprog takes no callback, as with SciPy's HiGHS"),
    "test_integrality_without_highs": (
        (ValueError, pytest.fail.Exception),
        "integers are refused, not ignored with a warning",
    ),
}
# These get the right answer, as their runs without presolve show.
SCIPY_PRESOLVE_FAILURES = dict.fromkeys(
    [
        "test_empty_constraint_2",
        "test_infeasible_inequality_bounds",
        "test_singleton_row_eq_1",
        "test_singleton_row_ub_1",
        "test_zero_row_3",
        "test_zero_row_4",
    ],
    (AssertionError, "it expects presolve to conclude, with no iterations"),
)
# SciPy runs these on its HiGHS methods alone, as they need the exactness of a vertex.
# `test_marginals` is one too, but its hundreds of solves are too slow for a dev build.
SCIPY_VERTEX_TESTS = ["test_crossover", "test_dual_feasibility", "test_complementary_slackness"]
CVXPY_FAILURES = {f"test_mi_lp_{n}": (SolverError, "integers are refused") for n in range(7)}
if not importlib.util.find_spec("sdpap"):
    CVXPY_FAILURES["test_lp_7"] = (ModuleNotFoundError, "it imports the solver SDPA")
TAKES_NO_BOUNDS = (AssertionError, "it expects bounds, which the adapter takes as rows")
CVXPY_FAILURES["test_lp_bound_attr"] = TAKES_NO_BOUNDS
CVXPY_QP_FAILURES = {"test_qp_bound_attr": TAKES_NO_BOUNDS}


def cases(suite, failures, prefix="test_"):
    names = [name for name in vars(suite) if name.startswith(prefix)]
    assert names
    assert failures.keys() <= set(names)
    marks = {
        name: pytest.mark.xfail(raises=raises, reason=reason, strict=True)
        for name, (raises, reason) in failures.items()
    }
    return [pytest.param(name, marks=marks.get(name, ())) for name in names]


def capped_linprog(*arguments, options=None, **keywords):
    options = {"maxiter": ITERATIONS, **(options or {})}
    return peaceman.linprog(*arguments, options=options, **keywords)


@pytest.fixture
def suite(monkeypatch):
    monkeypatch.setattr(scipy_tests, "linprog", capped_linprog)
    suite = scipy_tests.LinprogCommonTests()
    suite.method, suite.options = "highs", {}
    return suite


@pytest.mark.parametrize(
    "name", cases(scipy_tests.LinprogCommonTests, SCIPY_FAILURES | SCIPY_PRESOLVE_FAILURES)
)
def test_scipy(suite, name):
    getattr(suite, name)()


@pytest.mark.parametrize("name", SCIPY_PRESOLVE_FAILURES)
def test_scipy_without_presolve(suite, name):
    suite.options = {"presolve": False}
    getattr(suite, name)()


@pytest.mark.parametrize("method", ["highs", "highs-ipm"])
@pytest.mark.parametrize("name", SCIPY_VERTEX_TESTS)
def test_scipy_vertex(suite, name, method):
    suite.method = method
    getattr(scipy_tests.LinprogHiGHSTests, name)(suite)


@pytest.mark.parametrize("name", cases(cvxpy_tests.StandardTestLPs, CVXPY_FAILURES))
def test_cvxpy(name):
    getattr(cvxpy_tests.StandardTestLPs, name)(PEACEMAN(iteration_limit=ITERATIONS))


@pytest.mark.parametrize("name", cases(cvxpy_tests.StandardTestQPs, CVXPY_QP_FAILURES))
def test_cvxpy_quadratic(name):
    getattr(cvxpy_tests.StandardTestQPs, name)(PEACEMAN(iteration_limit=ITERATIONS))


@pytest.mark.parametrize("name", cases(cvxpy_tests.StandardTestInfeasibleProblems, {}, "test_lp_"))
def test_cvxpy_certificates(name):
    getattr(cvxpy_tests.StandardTestInfeasibleProblems, name)(PEACEMAN(iteration_limit=ITERATIONS))


def test_the_manual_lists_the_failures():
    manual = (Path(__file__).parents[2] / "CONTRIBUTING.md").read_text()
    failures = SCIPY_FAILURES | SCIPY_PRESOLVE_FAILURES | CVXPY_FAILURES | CVXPY_QP_FAILURES
    assert [name for name in failures if f"`{name}`" not in manual] == []
