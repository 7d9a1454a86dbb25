"""Rules of the modelling libraries that an adapter could break without an error."""

import cvxpy as cp
import linopy
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from numpy.testing import assert_allclose
from pyomo.contrib.solver.common.factory import SolverFactory

import peaceman.cvxpy
import peaceman.linopy
import peaceman.pyomo
from hosts import SETTINGS

INF = np.inf
# The solve ends at its start, where each variable is as near to zero as its bounds allow.
NO_STEPS = {"iteration_limit": 0, "presolve": False, "finish": False}


class TestCvxpy:
    def test_a_hinge_loss(self):
        w, labels = cp.Variable(2), np.array([1, -1])
        margins = cp.multiply(labels, np.array([[1, 2], [-1, 2]]) @ w)
        assert self.least(cp.pos(1 - margins), w) == pytest.approx(0.01)

    def test_a_scaled_shortfall(self):
        w = cp.Variable(2)
        shortfall = cp.pos(2 * (1 - np.array([[1, 2], [-1, -2]]) @ w))
        assert self.least(shortfall, w) == pytest.approx(4)

    def test_the_bounds_of_variables_hold_exactly(self):
        x, y = cp.Variable(2, bounds=[-1, 0.3]), cp.Variable(nonneg=True)
        problem = cp.Problem(cp.Minimize(x[0] - x[1] + y), [x[0] + x[1] + y <= 5])
        problem.solve(solver=peaceman.cvxpy.PEACEMAN(**SETTINGS))
        assert [*x.value, y.value] == [-1, 0.3, 0]

    def least(self, losses, w):
        problem = cp.Problem(cp.Minimize(cp.sum(losses) + 0.01 * cp.norm1(w)))
        return problem.solve(solver=peaceman.cvxpy.PEACEMAN(**SETTINGS))


class TestLinopy:
    items = pd.RangeIndex(3, name="item")

    def each(self, *values):
        return pd.Series(values, self.items, dtype=float)

    def model(self):
        model = linopy.Model()
        x = model.add_variables(0, 10, coords=[self.items])
        model.add_constraints(x.sum() <= 12)
        model.add_objective((x * self.each(1, 2, 3)).sum(), sense="max")
        return model, x

    def optimum(self, model, **keywords):
        assert model.solve("peaceman", **SETTINGS, **keywords) == ("ok", "optimal")
        return model.objective.value

    @pytest.mark.parametrize(("sanitize", "expected"), [(True, 29), (False, 20)])
    def test_sanitize_zeros(self, sanitize, expected):
        model, x = self.model()
        model.add_constraints(x * self.each(1, 1e-11, 1) <= self.each(5, 0, 5))
        assert self.optimum(model, sanitize_zeros=sanitize) == pytest.approx(expected)

    def test_a_row_that_is_not_sanitized_may_get_a_limit_later(self):
        model, x = self.model()
        cap = model.add_constraints(x <= self.each(8, INF, INF))
        self.optimum(model, sanitize_infinities=False)
        cap.update(rhs=self.each(1, 1, 1))
        assert self.optimum(model, sanitize_infinities=False) == pytest.approx(6)

    def test_a_limit_that_is_lifted_between_solves(self):
        model, x = self.model()
        cap = model.add_constraints(x <= self.each(8, 3, 4))
        assert self.optimum(model) == pytest.approx(23)
        cap.update(rhs=self.each(8, INF, 4))
        assert self.optimum(model) == pytest.approx(28)
        assert_allclose(cap.dual, [0, np.nan, 1], atol=1e-6)

    def test_matrices_that_were_read_before_the_solve(self):
        model, x = self.model()
        model.add_constraints(x <= self.each(8, INF, 4))
        assert model.matrices.A.shape == (4, 3)
        assert self.optimum(model) == pytest.approx(28)

    def test_a_limit_is_ok_only_with_a_feasible_point(self):
        model, x = self.model()
        with pytest.warns(RuntimeWarning, match="suboptimal"):
            assert model.solve("peaceman", **NO_STEPS) == ("ok", "iteration_limit")
        assert_allclose(x.solution, 0)
        model.add_constraints(x.sum() >= 1)
        assert model.solve("peaceman", **NO_STEPS) == ("warning", "iteration_limit")


class TestPyomo:
    def model(self, price):
        m = pyo.ConcreteModel()
        m.x, m.y = pyo.Var([0, 1], bounds=(0, 30)), pyo.Var(bounds=(1, 5))
        m.price = pyo.Param(initialize=price, mutable=True)
        m.profit = pyo.Objective(expr=3 * m.x[0] + 2 * m.x[1] + m.price * m.y, sense=pyo.maximize)
        m.wood = pyo.Constraint(expr=4 * m.x[0] + m.x[1] <= 40)
        m.hours = pyo.Constraint(expr=m.x[0] + m.x[1] <= 16)
        return m

    def solve(self, m, options=SETTINGS, **keywords):
        return pyo.SolverFactory("peaceman").solve(m, options=options, **keywords)

    def test_a_variable_with_only_zero_coefficients_gets_a_value_within_its_bounds(self):
        m = self.model(price=0)
        m.y.value, m.unused = 5, pyo.Var(bounds=(1, 0))
        m.y.setub(2)
        self.solve(m)
        assert 1 <= m.y.value <= 2
        assert (m.profit(), m.unused.value) == (pytest.approx(40), None)

    @pytest.mark.parametrize("in_a_row", [False, True])
    def test_its_bounds_can_make_the_model_infeasible(self, in_a_row):
        m = self.model(price=0)
        if in_a_row:
            m.profit.expr = m.x[0]
            m.cancelling = pyo.Constraint(expr=m.x[0] + m.y - m.y <= 9)
        m.y.setlb(6)
        assert self.solve(m, load_solutions=False).solver.termination_condition == "infeasible"

    def test_an_infinite_parameter_lifts_a_limit(self):
        m = self.model(price=1)
        m.limit = pyo.Param(initialize=INF, mutable=True)
        m.cap = pyo.Constraint(expr=m.x[0] <= m.limit + m.y)
        self.solve(m)
        assert m.profit() == pytest.approx(45)

    @pytest.mark.parametrize(("least", "bound"), [(0, 1), (3, -INF)])
    def test_the_point_at_a_limit_loads_but_bounds_the_optimum_only_if_feasible(self, least, bound):
        m = self.model(price=1)
        m.least = pyo.Constraint(expr=m.x[0] + m.x[1] >= least)
        results = self.solve(m, NO_STEPS, load_solutions=False)
        m.solutions.load_from(results)
        assert (m.x[0].value, results.problem.lower_bound) == (0, bound)

    def test_an_unbounded_model_loads_a_feasible_point(self):
        m = self.model(price=1)
        m.y.setub(None)
        assert self.solve(m).solver.termination_condition == "unbounded"
        assert m.y.value >= 1

    def test_a_relaxation_is_recorded(self):
        m = self.model(price=1)
        m.y.domain = pyo.Integers
        results = SolverFactory("peaceman").solve(m, relax=True, solver_options=SETTINGS)
        assert results.extra_info.solution.relaxed


@pytest.mark.parametrize(
    ("solver", "option"),
    [
        ("osqp", {"sigma": 1e-6}),
        ("osqp", {"scaling": 10}),
        ("osqp", {"rho": 10.0}),
        ("highs", {"presolve": "off"}),
    ],
)
def test_solve_qp_leaves_another_solver_its_options(solver, option):
    problem = {"P": [[2, -1], [-1, 2]], "q": [-3, -1], "G": [[1, 1]], "h": [1]}
    with pytest.warns(UserWarning, match=next(iter(option))):
        x = peaceman.solve_qp(**problem, solver=solver, **option, **SETTINGS)
    assert_allclose(x, [5 / 6, 1 / 6], atol=1e-6)


def test_solve_qp_takes_them_if_it_names_no_other_solver():
    with pytest.raises(ValueError, match="rho is 10"):
        peaceman.solve_qp([[2]], [-3], rho=10.0)
