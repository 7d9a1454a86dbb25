"""Quadratic objectives: in `Model`, in `solve_qp` and in each adapter."""

import pickle

import cvxpy as cp
import linopy
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import peaceman
import peaceman.cvxpy
import peaceman.linopy
import peaceman.pyomo
from hosts import SETTINGS

# x^2 - xy + y^2 - 3x with x + y <= 1 and y >= -5. Its optimum is -2, at (1, 0) with a dual of -1.
HESSIAN, COST = np.array([[2.0, -1.0], [-1.0, 2.0]]), np.array([-3.0, 0.0])
SIGNS = pytest.mark.parametrize("sign", [1, -1], ids=["minimize", "maximize"])


def example(sign=1, hessian=HESSIAN):
    return peaceman.Model(
        sign * COST,
        [[1, 1]],
        hessian=sign * hessian,
        row_bounds=(None, 1),
        column_bounds=([None, -5], None),
        column_names=["x", "y"],
        maximize=sign < 0,
    )


def assert_answer(sign, objective, x, dual):
    assert_allclose([sign * objective, *x, sign * dual], [-2, 1, 0, -1], atol=1e-5)


class TestModel:
    @SIGNS
    @pytest.mark.parametrize("form", [np.array, sparse.csr_array, sparse.coo_matrix])
    def test_solves(self, sign, form):
        solution = peaceman.solve(example(sign, form(HESSIAN)), **SETTINGS)
        assert_answer(sign, solution.objective, solution.x, solution.y[0])

    @pytest.mark.parametrize("name", ["model.qps", "model.lp.gz"])
    def test_the_hessian_survives_files_pickles_and_changes(self, tmp_path, name):
        example().write(tmp_path / name)
        solver = peaceman.Solver(pickle.loads(pickle.dumps(peaceman.read(tmp_path / name))))
        solver.set_cost([0, 0])
        assert_array_equal(solver.model.hessian.toarray(), HESSIAN)
        assert "4 Hessian entries" in repr(solver.model)

    def test_zeros_are_no_hessian(self):
        assert example(hessian=np.zeros((2, 2))).hessian is None

    @pytest.mark.parametrize(
        ("hessian", "message"),
        [
            (np.eye(3), r"hessian has shape \(3, 3\)"),
            (np.ones(2), "two dimensions"),
            (np.triu(HESSIAN), "both triangles"),
            (np.diag([1, np.nan]), '"y".* is NaN'),
            (np.diag([1, -1]), 'not convex.*"y"'),
        ],
    )
    def test_bad_hessians_are_refused(self, hessian, message):
        with pytest.raises(ValueError, match=message):
            peaceman.solve(example(hessian=hessian))

    def test_rounded_data_need_the_users_word(self):
        model = peaceman.Model([-1, 1], hessian=[[1, 1.00001], [1.00001, 1]])
        with pytest.raises(ValueError, match="assume_convex"):
            peaceman.solve(model)
        assert peaceman.solve(model, assume_convex=True).status == "optimal"


class TestSolveQp:
    @pytest.mark.parametrize("seed", range(8))
    def test_agrees_with_clarabel(self, seed):
        rng = np.random.default_rng(seed)
        factor, g, a = (rng.normal(size=(rows, 8)) for rows in (10, 6, 2))
        inside, q = rng.uniform(-1, 1, 8), 10 * rng.normal(size=8)
        p, h, b = factor.T @ factor, g @ inside + rng.random(6), a @ inside
        x = cp.Variable(8, bounds=[-1, 1])
        objective = cp.Minimize(cp.quad_form(x, p) / 2 + q @ x)
        cp.Problem(objective, [g @ x <= h, a @ x == b]).solve(solver=cp.CLARABEL)
        form = sparse.csc_matrix if seed % 2 else np.array
        found = peaceman.solve_qp(form(p), q, form(g), h, form(a), b, -np.ones(8), np.ones(8))
        assert_allclose(found, x.value, atol=1e-4)

    def test_variables_are_free_and_a_row_may_be_a_vector(self):
        assert_allclose(peaceman.solve_qp(HESSIAN, -COST), [-2, -1], atol=1e-6)
        found = peaceman.solve_qp(HESSIAN, COST, np.ones(2), 1, solver="osqp", initvals=[5, 5])
        assert_allclose(found, [1, 0], atol=1e-6)

    def test_no_optimum_gives_none(self):
        assert peaceman.solve_qp(HESSIAN, COST, [1, 1], -1, lb=[0, 0]) is None
        assert peaceman.solve_qp(np.diag([0, 1]), COST) is None
        assert peaceman.solve_qp(HESSIAN, COST, [1, 1], 1, time_limit=0) is None

    def test_options_and_mistakes(self, capsys):
        with pytest.warns(UserWarning, match="eps_abs"):
            peaceman.solve_qp(HESSIAN, COST, verbose=True, eps_abs=1e-3)
        assert "optimal" in capsys.readouterr().out
        with pytest.raises(ValueError, match="G and h"):
            peaceman.solve_qp(HESSIAN, COST, G=np.eye(2))
        with pytest.raises(ValueError, match="A has shape"):
            peaceman.solve_qp(HESSIAN, COST, A=np.eye(2), b=[1])


class TestCvxpy:
    @SIGNS
    def test_the_example(self, sign):
        x = cp.Variable(2)
        value, row = cp.quad_form(x, HESSIAN) / 2 + COST @ x, cp.sum(x) <= 1
        problem = cp.Problem(cp.Minimize(value) if sign > 0 else cp.Maximize(-value), [row])
        problem.solve(solver=peaceman.cvxpy.PEACEMAN(**SETTINGS))
        assert_answer(1, sign * problem.value, x.value, -row.dual_value)

    def test_a_lasso_path_agrees_with_clarabel(self):
        rng = np.random.default_rng(0)
        x, weight = cp.Variable(6), cp.Parameter(nonneg=True)
        misfit = rng.normal(size=(15, 6)) @ x - rng.normal(size=15)
        problem = cp.Problem(cp.Minimize(cp.sum_squares(misfit) + weight * cp.norm1(x) + 7))
        solver = peaceman.cvxpy.PEACEMAN(**SETTINGS)
        for weight.value in (0.1, 2.0):
            value, point = problem.solve(solver=solver), x.value
            assert problem.solver_stats.extra_stats.objective == pytest.approx(value)
            assert problem.solve(solver=cp.CLARABEL) == pytest.approx(value)
            assert_allclose(point, x.value, atol=1e-4)

    def test_without_constraints(self):
        x = cp.Variable(2)
        problem = cp.Problem(cp.Minimize(cp.quad_form(x, HESSIAN) / 2 + COST @ x))
        assert problem.solve(solver=peaceman.cvxpy.PEACEMAN(**SETTINGS)) == pytest.approx(-3)


class TestPyomo:
    def model(self, objective, sign=1):
        m = pyo.ConcreteModel()
        m.x, m.y, m.alone, m.fixed = pyo.Var(), pyo.Var(), pyo.Var(bounds=(0, 1)), pyo.Var()
        m.fixed.fix(3)
        m.objective = pyo.Objective(expr=sign * objective(m), sense=sign)
        m.row = pyo.Constraint(expr=m.x + m.y <= 1)
        m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        return m

    @SIGNS
    def test_squares_products_and_fixed_variables(self, sign):
        m = self.model(lambda m: (m.x - m.y) ** 2 + m.y * m.x - m.fixed * m.x + m.alone**2, sign)
        pyo.SolverFactory("peaceman").solve(m, options=SETTINGS)
        assert_answer(sign, m.objective(), [m.x.value, m.y.value], m.dual[m.row])
        assert m.alone.value == pytest.approx(0, abs=1e-3)

    @pytest.mark.parametrize(
        ("objective", "message"),
        [(lambda m: m.x**3, "not quadratic"), (lambda m: m.x * m.y, "not convex")],
    )
    def test_other_objectives_are_refused(self, objective, message):
        with pytest.raises(ValueError, match=message):
            pyo.SolverFactory("peaceman").solve(self.model(objective))


class TestLinopy:
    @SIGNS
    def test_the_example_beside_a_masked_variable(self, sign):
        model, items = linopy.Model(), pd.RangeIndex(2, name="item")
        model.add_variables(0, 1, [items], mask=pd.Series([False, True], items))
        x, y = model.add_variables(name="x"), model.add_variables(name="y")
        row = model.add_constraints(x + y <= 1)
        objective = sign * (x * x - x * y + y * y - 3 * x)
        model.add_objective(objective, sense="min" if sign > 0 else "max")
        assert model.solve(solver_name="peaceman", **SETTINGS) == ("ok", "optimal")
        point = [x.solution.item(), y.solution.item()]
        assert_answer(sign, model.objective.value, point, row.dual.item())
