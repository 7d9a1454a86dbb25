"""Answers, settings, warm starts, changes, the callback and the log."""

import contextlib
import io
import pickle
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import peaceman
from peaceman import Model, Solver, Status, WarmStart, solve
from problems import ENDLESS, INF, ITERATIONS, infeasible, random_model, signs, unbounded

TIGHT = {"tolerance": 1e-9, "iteration_limit": ITERATIONS}


def test_signs():
    solution = solve(signs(offset=7), **TIGHT)
    assert solution.status == Status.OPTIMAL == "optimal"
    assert solution.objective == pytest.approx(20)
    assert_allclose(solution.x, [2, 1, 1, 0], atol=1e-6)
    assert_allclose(solution.y, [3, -1], atol=1e-6)
    assert_allclose(solution.z, [0, 0, 2, -1], atol=1e-6)
    assert solution.residuals.worst_row <= 1e-9
    assert (solution.dual_ray, solution.primal_ray, solution.proof) == (None, None, ())


def test_a_path_is_read(diet):
    assert solve(diet, **TIGHT).objective == pytest.approx(9)


def test_infeasibility_comes_with_a_proof():
    model = infeasible()
    solution = solve(model, **TIGHT)
    assert (solution.status, solution.objective, solution.residuals) == ("infeasible", None, None)
    ray = solution.dual_ray
    assert (model.matrix.T @ ray <= 1e-6).all()
    assert ray @ [2, 2, 3] > 0
    assert ("row", 2, 3) in [(term.axis, term.index, term.bound) for term in solution.proof]


def test_unboundedness_comes_with_a_ray():
    model = unbounded()
    solution = solve(model, **TIGHT)
    assert (solution.status, solution.objective) == ("unbounded", None)
    assert model.cost @ solution.primal_ray < 0
    assert (model.matrix @ solution.primal_ray <= 1e-6).all()


def test_models_without_rows_or_columns():
    assert solve(Model([2], column_bounds=(1, 5)), **TIGHT).objective == pytest.approx(2)
    assert solve(Model([], offset=3), **TIGHT).objective == 3


def test_limits():
    assert solve(random_model(), time_limit=0).status == "time_limit"
    assert Solver(signs(), iteration_limit=INF).settings["iteration_limit"] is None
    stopped = solve(random_model(), iteration_limit=3)
    assert (stopped.status, stopped.iterations) == ("iteration_limit", 3)


def test_a_solution_is_short_to_print_and_can_be_pickled():
    solution = solve(Model(np.ones(5000), column_bounds=(1, 2)), **TIGHT)
    assert repr(solution).startswith("<peaceman.Solution: optimal, objective 5000, ")
    assert len(repr(solution)) < 200
    assert_array_equal(pickle.loads(pickle.dumps(solution)).x, solution.x)


def test_every_setting_is_typed_and_arrives(tmp_path):
    given = {
        "tolerance": np.float32(0.125),
        "criterion": "norm",
        "device": "cpu",
        "precision": "f64",
        "method": np.str_("hpr"),
        "presolve": np.False_,
        "scaling": False,
        "active_set": 0,
        "finish": False,
        "crossover": True,
        "relax": True,
        "assume_convex": True,
        "conflict": True,
        "rho": 1.5,
        "sigma": 2,
        "time_limit": INF,
        "iteration_limit": 1e6,
        "device_speed": 20,
        "threads": np.int8(2),
        "checkpoint": str(tmp_path / "progress"),
        "checkpoint_interval": 5,
    }
    assert given.keys() == peaceman.Settings.__annotations__.keys()
    solver = Solver(signs(), **given)
    assert solver.settings == given
    solution = solver.solve()
    assert (solution.method, solution.precision, solution.sigma) == ("hpr", "f64", 2)
    solver.configure(method=None)
    assert solver.settings == {**given, "method": "repr"}
    assert solver.solve().method == "repr"


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("tolerence", 1e-6),
        ("tolerance", 0),
        ("tolerance", "small"),
        ("time_limit", np.nan),
        ("time_limit", -INF),
        ("iteration_limit", -1),
        ("iteration_limit", 2**64),
        ("iteration_limit", 1.5),
        ("threads", 0),
        ("time_limit", True),
        ("presolve", "off"),
        ("presolve", np.ones(2)),
        ("method", "simplex"),
        ("device", "tpu"),
        ("log", "file.log"),
        ("callback", 3),
        ("warm_start", [1, 2, 3, 4]),
    ],
)
def test_a_bad_setting_is_named(name, value):
    with pytest.raises(ValueError, match=name):
        solve(signs(), **{name: value})


def test_the_wheel_holds_every_backend():
    found = peaceman.devices()
    assert found.devices[0].id == "cpu"
    backends = {device.id.partition(":")[0] for device in found.devices}
    assert backends | found.unavailable.keys() == {"cpu", "cuda", "wgpu"}
    assert not any("cargo feature" in reason for reason in found.unavailable.values())
    for device in found.devices:
        solution = solve(signs(), device=device.id, presolve=False, iteration_limit=10_000)
        assert (solution.device, solution.objective) == (device.id, pytest.approx(13, rel=1e-4))


def test_a_missing_device():
    with pytest.raises(peaceman.DeviceError, match="cuda"):
        solve(random_model(), device="cuda:99")


def test_a_warm_start_saves_iterations():
    model = random_model()
    cold = solve(model, **TIGHT)
    for start in (cold, WarmStart(cold.x, cold.y)):
        assert solve(model, warm_start=start, **TIGHT).iterations < cold.iterations
    with pytest.raises(ValueError, match="length 1, but the model has 18 columns"):
        solve(model, warm_start=WarmStart(x=[1]))


def test_changing_the_model():
    original = signs()
    solver = Solver(original, **TIGHT)
    assert solver.solve().objective == pytest.approx(13)
    solver.set_row_bounds([-INF, 1], [5, INF])
    assert solver.solve().objective == pytest.approx(16)
    solver.set_column_bounds(0, 2)
    assert solver.solve().objective == pytest.approx(18)
    solver.set_cost([1, 0, 0, 1])
    with pytest.raises(ValueError, match="cost of column 0"):
        solver.set_cost([INF, 0, 0, 0])
    assert solver.solve().objective == pytest.approx(4)
    assert_array_equal(solver.model.cost, [1, 0, 0, 1])
    assert_array_equal(original.cost, [3, 2, 5, -1])


def test_a_callback_sees_progress_and_stops_the_solve():
    seen = []

    def watch(progress):
        seen.append(progress.iterations)
        return len(seen) == 3

    solution = solve(random_model(), callback=watch, iteration_limit=ITERATIONS, **ENDLESS)
    assert solution.status == "interrupted"
    assert seen[0] < seen[1] < seen[2] == solution.iterations


def test_an_exception_in_a_callback_propagates_and_leaves_the_solver_usable():
    solver = Solver(random_model(), **TIGHT)
    with pytest.raises(ZeroDivisionError):
        solver.solve(callback=lambda _: 1 / 0)
    with pytest.raises(RuntimeError, match="its own callback"):
        solver.solve(callback=lambda _: solver.set_cost(solver.model.cost))
    assert solver.solve().status == "optimal"


def test_the_log_follows_sys_stdout_as_a_notebook_needs(capfd):
    solve(random_model(), **TIGHT)
    with contextlib.redirect_stdout(io.StringIO()) as cell:
        solve(random_model(), log=True, **TIGHT)
    assert re.search(r"12 rows.*cpu.*iterations +seconds.*optimal", cell.getvalue(), re.DOTALL)
    assert capfd.readouterr() == ("", "")
