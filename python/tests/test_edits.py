"""A solver whose model changes, its scenarios, and its conflicts."""

import io

import linopy
import numpy as np
import pandas as pd
import pulp
import pyomo.environ as pyo
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pyomo.contrib.solver.common.factory import SolverFactory
from scipy import sparse

import peaceman
import peaceman.linopy
import peaceman.pulp
import peaceman.pyomo
from peaceman import Model, Solver
from problems import ITERATIONS, random_model


def workshop():
    model = Model([3, 2], [[4, 1], [1, 1]], row_bounds=(None, [40, 16]), maximize=True)
    return Solver(model, iteration_limit=ITERATIONS)


def test_each_change_reaches_the_model_and_the_answer():
    solver = workshop()
    for change, objective in [
        (lambda: None, 40),
        (lambda: solver.add_rows([[1, 0]], (None, 4), names=["tables"]), 36),
        (lambda: solver.change_row_bounds(2, None, 2), 34),
        (lambda: solver.change_matrix([2], [0], 2), 33),
        (lambda: solver.add_columns([1, 0], sparse.csc_array((3, 2)), (0, [6, 1])), 39),
        (lambda: solver.delete_rows(2), 46),
        (lambda: solver.change_column_bounds([2, 3], None, 3), 43),
        (lambda: solver.change_cost(2, 2), 46),
        (lambda: solver.change_hessian(2, 2, -1), 42),
        (lambda: solver.delete_columns([2, 3]), 40),
    ]:
        change()
        assert solver.solve().objective == pytest.approx(objective)
    assert_array_equal(solver.model.matrix.toarray(), [[4, 1], [1, 1]])
    assert solver.model.hessian is None


def test_a_small_lp_goes_on_by_pivots():
    solver = workshop()
    solver.solve()
    solver.add_rows([[1, 0]], (None, 4))
    solution = solver.solve()
    assert (solution.iterations, solution.pivots) == (0, 1)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda s: s.add_rows([[1, 2, 3]], (0, 1)), "matrix has 3 columns, but the model has 2"),
        (lambda s: s.add_rows([[1, 2]], ([0, 0], 1)), "bounds has length 2"),
        (lambda s: s.add_rows([[1, np.nan]], (0, 1)), "must be finite"),
        (lambda s: s.add_rows([[1, 2]], [0, 1]), "must be a tuple"),
        (lambda s: s.add_columns([1, 2], [[1], [1]]), "cost has length 2"),
        (lambda s: s.delete_rows([-1]), "counted from 0"),
        (lambda s: s.delete_columns([True, False]), "vector of indices"),
        (lambda s: s.change_cost([0, 5], 1), "column 5 is out of range"),
        (lambda s: s.change_matrix([0, 1], [0], 1), "as long as each other"),
        (lambda s: s.solve_scenarios(cost=[1, 2]), "one row for each scenario"),
        (lambda s: s.solve_scenarios(cost=np.ones((3, 3))), "must have \\(3, 2\\)"),
        (lambda s: s.solve_scenarios(cost=[[1, 2], [1, np.nan]]), "in scenario 1"),
    ],
)
def test_a_bad_change_leaves_the_model(change, cause):
    solver = workshop()
    with pytest.raises(ValueError, match=cause):
        change(solver)
    assert solver.model.shape == (2, 2)
    assert solver.solve().objective == pytest.approx(40)


def test_scenarios_have_their_own_statuses():
    solver = workshop()
    cost, upper = [[3, 2], [1, 0], [1, 1]], [[40, 16], [8, 16], [-1, 16]]
    first, second, third = solver.solve_scenarios(cost=cost, row_bounds=(None, upper))
    assert_allclose([first.objective, second.objective], [40, 2])
    assert third.status == "infeasible"
    assert solver.solve_scenarios(cost=np.empty((0, 2))) == []
    assert_array_equal(solver.model.cost, [3, 2])


def test_a_basis_is_a_warm_start():
    model = random_model()
    found = peaceman.solve(model, crossover=True)
    again = peaceman.solve(model, warm_start=peaceman.WarmStart(basis=found.basis))
    assert (again.iterations, again.objective) == (0, pytest.approx(found.objective))


def described(conflict):
    assert conflict.irreducible
    return [(member.name, member.side) for member in conflict.members]


def test_the_log_names_a_conflict():
    solver, log = workshop(), io.StringIO()
    solver.add_rows([[1, 1]], (17, None), names=["order"])
    assert described(solver.solve(log=log).conflict) == [("R1", "upper"), ("order", "lower")]
    assert "the lower bound of row 'order'" in log.getvalue()


def test_pulp_names_a_conflict():
    problem = pulp.LpProblem()
    flow = problem.add_variable("flow", upBound=3)
    problem += flow >= 4, "demand"
    problem.solve(peaceman.pulp.PEACEMAN(msg=False))
    assert described(problem.solverModel.conflict) == [("demand", "lower"), ("flow", "upper")]


def test_pyomo_names_a_conflict():
    model = pyo.ConcreteModel()
    model.flow = pyo.Var([1, 2], bounds=(0, 3))
    model.demand = pyo.Constraint([1, 2], rule=lambda m, hour: m.flow[hour] >= 2 * hour)
    quiet = {"load_solutions": False, "raise_exception_on_nonoptimal_result": False}
    conflict = SolverFactory("peaceman").solve(model, **quiet).extra_info.solution.conflict
    assert described(conflict) == [("demand[2]", "lower"), ("flow[2]", "upper")]


def test_linopy_formats_a_conflict():
    model, hours, log = linopy.Model(), pd.RangeIndex(3, name="hour"), io.StringIO()
    flow = model.add_variables(0, coords=[hours], name="flow")
    model.add_constraints(flow <= 3, name="line")
    model.add_constraints(flow >= pd.Series([1, 4, 2], hours), name="load")
    model.add_objective(flow.sum())
    assert peaceman.linopy.solve(model, log=log)[1] == "infeasible"
    assert "row 'load[1]'" in log.getvalue()
    line, load = model.format_infeasibilities().splitlines()
    assert line.startswith("line[1]")
    assert load.startswith("load[1]")
