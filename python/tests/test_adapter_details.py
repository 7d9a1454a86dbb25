"""What is particular to each library."""

import io

import cvxpy as cp
import linopy
import numpy as np
import pandas as pd
import pulp
import pyomo.environ as pyo
import pytest
from numpy.testing import assert_allclose
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.util import NoFeasibleSolutionError, NoOptimalSolutionError

import peaceman.cvxpy
import peaceman.linopy
import peaceman.pulp
from hosts import SETTINGS, pulp_problem, pyomo_model
from problems import infeasible, random_model, signs


class TestCvxpy:
    def test_parameters_and_warm_starts(self):
        rng = np.random.default_rng(0)
        x, target = cp.Variable(5), cp.Parameter(12, value=rng.normal(size=12))
        problem = cp.Problem(cp.Minimize(cp.norm1(rng.normal(size=(12, 5)) @ x - target)))
        solver = peaceman.cvxpy.PEACEMAN(**SETTINGS)
        value = problem.solve(solver=solver)
        cold = problem.solver_stats.num_iters
        problem.solve(solver=solver)
        assert problem.solver_stats.num_iters < cold
        problem.solve(solver=solver, warm_start=False)
        assert problem.solver_stats.num_iters == cold
        target.value = 2 * target.value
        assert problem.solve(solver=solver) == pytest.approx(2 * value)

    def test_a_limit_comes_with_vectors(self, capsys):
        x = cp.Variable(3)
        problem = cp.Problem(cp.Minimize(cp.norm1(np.vander([1, 2, 3, 4], 3) @ x - [1, 5, 2, 7])))
        with pytest.warns(UserWarning, match="inaccurate"):
            problem.solve(solver=peaceman.cvxpy.PEACEMAN(), iteration_limit=1, verbose=True)
        assert (problem.status, x.value.shape) == (cp.USER_LIMIT, (3,))
        assert "iteration_limit" in capsys.readouterr().out

    def test_relaxed_booleans_stay_within_0_and_1(self):
        x = cp.Variable(3, boolean=True)
        problem = cp.Problem(cp.Maximize([1, -1, 1] @ x), [x[2] <= 0.5])
        problem.solve(solver=peaceman.cvxpy.PEACEMAN(relax=True), **SETTINGS)
        assert_allclose(x.value, [1, 0, 0.5], atol=1e-6)
        assert problem.solver_stats.extra_stats.relaxed

    def test_a_quadratic_constraint_is_refused(self):
        x = cp.Variable()
        with pytest.raises(cp.SolverError, match="cannot solve"):
            cp.Problem(cp.Minimize(x), [x**2 <= 1]).solve(solver=peaceman.cvxpy.PEACEMAN())


class TestPulp:
    solver = peaceman.pulp.PEACEMAN(msg=False, **SETTINGS)

    @pytest.mark.filterwarnings("ignore::DeprecationWarning")
    def test_signs_are_those_of_the_default_solver(self):
        default = pulp.PULP_CBC_CMD(msg=False)
        if not default.available():
            pytest.skip("PuLP has no CBC for this platform")

        def numbers(solver):
            problem, x = pulp_problem(random_model(maximize=True))
            problem.solve(solver)
            rows = problem.constraints()
            return [row.pi for row in rows] + [row.slack for row in rows] + [v.dj for v in x]

        assert_allclose(numbers(self.solver), numbers(default), atol=1e-5)

    def test_no_objective_and_no_stale_values(self):
        problem = pulp.LpProblem()
        x = problem.add_variable("x", 0, 1)
        problem += 2 * x == 1
        assert problem.solve(self.solver) == pulp.LpStatusOptimal
        assert x.value() == pytest.approx(0.5)
        problem += x >= 2
        assert problem.solve(self.solver.copy()) == pulp.LpStatusInfeasible
        assert x.value() is None

    def test_warm_start(self):
        problem, _ = pulp_problem(random_model())
        problem.solve(self.solver)
        cold = problem.solverModel.iterations
        problem.solve(peaceman.pulp.PEACEMAN(msg=False, warmStart=True, **SETTINGS))
        assert problem.solverModel.iterations < cold

    def test_sos_is_refused(self):
        problem, x = pulp_problem(signs())
        problem.sos1["one"] = {x[0]: 1, x[1]: 2}
        with pytest.raises(pulp.PulpSolverError, match="SOS"):
            problem.solve(self.solver)


class TestPyomo:
    def test_the_classic_factory(self):
        block = pyomo_model(signs())
        results = pyo.SolverFactory("peaceman").solve(block, options=SETTINGS)
        assert pyo.check_optimal_termination(results)
        assert pyo.value(block.objective) == pytest.approx(13)
        assert block.dual[block.rows[1]] == pytest.approx(3)
        stopped = pyo.SolverFactory("peaceman").solve(pyomo_model(random_model()), timelimit=0)
        assert stopped.solver.termination_condition == "maxTimeLimit"
        relaxing = pyo.SolverFactory("peaceman", relax=True)
        assert pyo.check_optimal_termination(relaxing.solve(pyomo_model(signs(), integer=True)))

    @pytest.mark.parametrize("sense", [pyo.minimize, pyo.maximize])
    def test_ranges_fixed_variables_and_constants(self, sense):
        def numbers(name, **options):
            block = pyomo_model(signs())
            block.objective.sense = sense
            block.x[2].fix(0.5)
            block.range = pyo.Constraint(expr=(3, 2 * block.x[0] + block.x[2] + 1, 4))
            block.constant = pyo.Constraint(expr=block.x[2] <= 1)
            results = SolverFactory(name).solve(block, **options)
            duals = [block.dual[row] for row in block.component_data_objects(pyo.Constraint)]
            return [results.incumbent_objective, *block.x.extract_values().values(), *duals]

        assert_allclose(numbers("peaceman", solver_options=SETTINGS), numbers("highs"), atol=1e-6)

    def test_an_infeasible_model_raises_as_pyomo_expects(self):
        solver, block = SolverFactory("peaceman"), pyomo_model(infeasible())
        with pytest.raises(NoOptimalSolutionError):
            solver.solve(block)
        with pytest.raises(NoFeasibleSolutionError):
            solver.solve(block, raise_exception_on_nonoptimal_result=False)
        block.x.fix(0)
        results = solver.solve(
            block, raise_exception_on_nonoptimal_result=False, load_solutions=False
        )
        assert results.termination_condition.name == "provenInfeasible"

    def test_no_objective_and_the_log(self):
        block, log = pyomo_model(signs()), io.StringIO()
        block.objective.deactivate()
        results = SolverFactory("peaceman").solve(block, tee=log)
        assert results.incumbent_objective is None
        assert block.x[1].value >= 1 - 1e-5
        assert "optimal" in results.solver_log == log.getvalue()

    def test_what_is_not_linear_is_refused(self):
        block = pyomo_model(signs())
        block.square = pyo.Constraint(expr=block.x[0] ** 2 <= 1)
        with pytest.raises(ValueError, match="nonlinear"):
            SolverFactory("peaceman").solve(block)
        block.square.deactivate()
        block.one = pyo.SOSConstraint(var=block.x, sos=1)
        with pytest.raises(ValueError, match="SOSConstraint"):
            SolverFactory("peaceman").solve(block)


class TestLinopy:
    items = pd.RangeIndex(3, name="item")

    @pytest.mark.filterwarnings("ignore:.*absent slots")
    def test_masks_keep_values_in_their_places(self):
        model = linopy.Model()
        mask = pd.Series([False, True, True], self.items)
        x = model.add_variables(0, coords=[self.items], mask=mask)
        floor = model.add_constraints(x >= pd.Series([1, 2, 3], self.items), mask=mask)
        model.add_objective((x * pd.Series([4, 5, 6], self.items)).sum())
        assert peaceman.linopy.solve(model, **SETTINGS) == ("ok", "optimal")
        assert_allclose(x.solution, [np.nan, 2, 3])
        assert_allclose(floor.dual, [np.nan, 5, 6])

    def test_relaxed_binaries_without_constraints(self):
        model = linopy.Model()
        x = model.add_variables(coords=[self.items], binary=True)
        model.add_objective((x * pd.Series([1, -1, 1], self.items)).sum())
        peaceman.linopy.solve(model, relax=True, **SETTINGS)
        assert_allclose(x.solution, [0, 1, 0], atol=1e-6)

    @pytest.mark.parametrize("feature", ["semi-continuous", "SOS", "indicator"])
    def test_what_is_not_linear_is_refused(self, feature):
        model = linopy.Model()
        x = model.add_variables(1, 2, [self.items], semi_continuous=feature == "semi-continuous")
        model.add_objective(x.sum())
        if feature == "SOS":
            model.add_sos_constraints(x, 1, "item")
        if feature == "indicator":
            model.add_indicator_constraints(model.add_variables(binary=True), 1, x.sum() <= 4)
        with pytest.raises(ValueError, match=feature):
            peaceman.linopy.solve(model, relax=True)
