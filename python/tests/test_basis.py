"""Crossover's basis, as HiGHS and CBC take it, and ranging against HiGHS's."""

import pickle
import re
import subprocess
import sys

import highspy
import numpy as np
import pulp
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import hosts
import peaceman
from peaceman import Basis, Model
from problems import INF, ITERATIONS, infeasible, random_model, signs


def vertex(model, **keywords):
    return peaceman.solve(model, crossover=True, iteration_limit=ITERATIONS, **keywords)


def highs_with(path):
    highs = highspy.Highs()
    highs.silent()
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    return highs


def with_ranges(seed, maximize):
    """A random model with ranged rows and a fixed column too."""
    model = random_model(seed, maximize=maximize)
    lower, upper = model.row_bounds
    rows = np.where(np.arange(lower.size) % 6 == 1, upper - 1.5, lower), upper
    matrix = np.c_[model.matrix.toarray(), np.full(lower.size, 0.01)]
    columns = tuple(np.r_[side, 1] for side in model.column_bounds)
    cost = np.r_[model.cost, 1]
    return Model(cost, matrix, row_bounds=rows, column_bounds=columns, maximize=maximize)


def test_the_solution_holds_the_basis(capsys):
    solution = pickle.loads(pickle.dumps(vertex(signs(), log=True)))
    assert solution.basis.columns.tolist() == ["basic", "basic", "upper", "lower"]
    assert solution.basis.rows.tolist() == ["upper", "lower"]
    assert solution.x.tolist() == [2, 1, 1, 0]
    assert solution.seconds.crossover > 0
    assert "crossover, " in capsys.readouterr().out
    assert vertex(infeasible()).basis is None


@pytest.mark.parametrize("maximize", [False, True])
def test_other_solvers_start_from_the_files(tmp_path, maximize):
    mps, sol, bas = (tmp_path / f"a.{ending}" for ending in ("mps", "sol", "bas"))
    model = with_ranges(0, maximize)
    model.write(mps)
    command = ["-m", "peaceman", "solve", mps, "--solution", sol, "--basis-file", bas]
    subprocess.run([sys.executable, *command, f"--iteration-limit={ITERATIONS}"], check=True)

    highs = highs_with(mps)
    assert highs.readSolution(str(sol), 0) == highspy.HighsStatus.kOk
    basis, read = vertex(model).basis, highs.getBasis()
    words = [status.name[1:].lower() for status in (*read.col_status, *read.row_status)]
    assert words == [*basis.columns, *basis.rows]
    assert highs.setBasis(read) == highspy.HighsStatus.kOk
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    assert highs.getInfo().simplex_iteration_count == 0

    with pytest.warns(UserWarning, match="without a name"):
        peaceman.write_basis(model, basis, tmp_path / "again.bas")
    assert (tmp_path / "again.bas").read_text() == bas.read_text()
    steps = ["-max" if maximize else "-min", "-presolve", "off", "-basisIn", bas, "-primalS"]
    log = subprocess.check_output([pulp.PULP_CBC_CMD.pulp_cbc_path, mps, *steps], text=True)
    assert re.search(r"Optimal objective \S+ - 0 iterations", log), log


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_ranging_agrees_with_highs(tmp_path, seed, maximize):
    model = with_ranges(seed, maximize)
    solution = vertex(model)
    ours = peaceman.ranging(model, solution.basis)
    model.write(tmp_path / "a.mps")
    highs = highs_with(tmp_path / "a.mps")
    highs.run()
    _, theirs = highs.getRanging()

    costs, sides = ours.costs, ours.right_hand_sides
    assert_array_equal(costs.value, model.cost)
    assert_allclose(np.r_[costs.slope, sides.slope], np.r_[solution.x, solution.y], atol=1e-9)
    assert_allclose(costs.lower[:-1], theirs.col_cost_dn.value_[: model.shape[1] - 1])
    assert_allclose(costs.upper[:-1], theirs.col_cost_up.value_[: model.shape[1] - 1])
    assert (costs.lower[-1], costs.upper[-1]) == (-INF, INF)
    # For a basic row HiGHS answers another question: how far one pivot would move the activity.
    active = solution.basis.rows != "basic"
    assert active.sum() >= 4
    assert_allclose(sides.lower[active], np.array(theirs.row_bound_dn.value_)[active])
    assert_allclose(sides.upper[active], np.array(theirs.row_bound_up.value_)[active])


@pytest.mark.parametrize(
    ("basis", "cause"),
    [
        (None, "crossover=True"),
        (Basis(["basic", "basic", "upper", "low"], ["upper", "lower"]), "columns must be a vector"),
        (Basis(["basic", "basic", "upper", "lower"], "upper"), "rows must be a vector"),
        (Basis(["basic", "basic", "upper", "lower"], []), "length 0"),
        (Basis(["basic", "lower", "upper", "lower"], ["upper", "lower"]), "1 basic"),
    ],
)
def test_a_bad_basis_is_refused(tmp_path, basis, cause):
    with pytest.raises(ValueError, match=cause):
        peaceman.ranging(signs(), basis)
    with pytest.raises(ValueError, match=cause):
        peaceman.write_basis(signs(), basis, tmp_path / "a.bas")


def test_a_quadratic_program_is_refused():
    with pytest.raises(ValueError, match="crossover is for linear programs"):
        vertex(Model([-1], hessian=[[2]]))


def face():
    """Every point with x + y + z = 3 is optimal, and the iteration goes to the middle."""
    matrix = [[1, 1, 1], [2, 1, 1], [1, 2, 1], [1, 1, 2]]
    return Model([1, 1, 1], matrix, row_bounds=([3, 1, 1, 1], None), column_bounds=(0, 9))


@pytest.mark.parametrize("host", [hosts.in_cvxpy, hosts.in_linopy, hosts.in_pulp, hosts.in_pyomo])
def test_every_adapter_can_ask_for_a_vertex(host, monkeypatch):
    monkeypatch.setitem(hosts.SETTINGS, "crossover", True)
    monkeypatch.setitem(hosts.SETTINGS, "finish", False)
    assert sorted(host(face(), ours=True).x) == [0, 0, 3]


def linprog_on_face(method, **options):
    model = face()
    arrays = model.cost, -model.matrix, -model.row_bounds[0]
    return peaceman.linprog(*arrays, method=method, options=options)


@pytest.mark.parametrize("method", ["highs", "highs-ds", "HiGHS-IPM", "simplex", "revised simplex"])
def test_linprog_returns_a_vertex(method):
    result = linprog_on_face(method, finish=False)
    assert (sorted(result.x), result.slack[0]) == ([0, 0, 3], 0)


@pytest.mark.parametrize(
    ("method", "options"), [("interior-point", {}), ("highs", {"crossover": False})]
)
def test_linprog_can_do_without_crossover(method, options):
    assert_allclose(linprog_on_face(method, finish=False, **options).x, 1, atol=1e-3)
    # The exact finish of a small model also ends at a vertex.
    assert sorted(linprog_on_face(method, **options).x) == [0, 0, 3]
