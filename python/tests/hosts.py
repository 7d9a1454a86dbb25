"""Each function states a model in one library, and solves it there with Peaceman or with HiGHS."""

import warnings
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import linopy
import numpy as np
import pandas as pd
import pulp
import pyomo.environ as pyo
from pyomo.contrib.solver.common.factory import SolverFactory

import peaceman.cvxpy
import peaceman.linopy
import peaceman.pulp
import peaceman.pyomo
from problems import ITERATIONS

SETTINGS = {"tolerance": 1e-9, "iteration_limit": ITERATIONS}


@dataclass
class Answer:
    """What the library reports, in its own words and signs."""

    status: Any
    objective: Any = None
    x: Any = None
    duals: Any = None
    reduced_costs: Any = ()


def rows(model, x, total=sum):
    """A comparison for each row, none of which may be a range."""
    for line, lower, upper in zip(model.matrix.toarray(), *model.row_bounds, strict=True):
        activity = dot(line, x, total)
        if lower == upper:
            yield activity == float(upper)
        else:
            yield activity <= float(upper) if np.isinf(lower) else activity >= float(lower)


def dot(coefficients, x, total=sum):
    return total(value * x[index] for index, value in enumerate(coefficients.tolist()))


def column_bounds(model):
    return [
        [None if np.isinf(b) else b for b in pair] for pair in np.c_[model.column_bounds].tolist()
    ]


def in_cvxpy(model, ours, *, integer=False, relax=False, **limit):
    x = cp.Variable(
        model.shape[1], bounds=list(map(np.array, model.column_bounds)), integer=integer
    )
    sense = cp.Maximize if model.maximize else cp.Minimize
    problem = cp.Problem(sense(model.cost @ x + model.offset), list(rows(model, x)))
    solver = peaceman.cvxpy.PEACEMAN(relax=relax, **SETTINGS) if ours else cp.HIGHS
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Solution may be inaccurate")
        problem.solve(solver=solver, **limit)
    return Answer(
        problem.status, problem.value, x.value, [c.dual_value for c in problem.constraints]
    )


def pulp_problem(model, integer=False):
    problem = pulp.LpProblem("test", pulp.LpMaximize if model.maximize else pulp.LpMinimize)
    kind = pulp.LpInteger if integer else pulp.LpContinuous
    x = [problem.add_variable(f"x{i}", *b, kind) for i, b in enumerate(column_bounds(model))]
    problem += dot(model.cost, x, pulp.lpSum) + model.offset
    for row in rows(model, x, pulp.lpSum):
        problem += row
    return problem, x


def in_pulp(model, ours, *, integer=False, relax=False, time_limit=None):
    problem, x = pulp_problem(model, integer)
    shared = {"mip": not relax, "msg": False, "timeLimit": time_limit}
    problem.solve(peaceman.pulp.PEACEMAN(**shared, **SETTINGS) if ours else pulp.HiGHS(**shared))
    status = pulp.LpStatus[problem.status]
    # PuLP calls HiGHS's time limit "Optimal", so HiGHS itself is asked.
    if not ours and problem.solverModel.getModelStatus().name == "kTimeLimit":
        status = "Not Solved"
    if status != "Optimal":
        return Answer(status)
    # It also hands HiGHS the negated objective of a maximisation, and leaves the duals negated.
    sign = -1 if model.maximize and not ours else 1
    duals = [sign * row.pi for row in problem.constraints()]
    values = [variable.value() for variable in x]
    return Answer(status, problem.objective.value(), values, duals, [sign * v.dj for v in x])


def pyomo_model(model, integer=False):
    block, bounds = pyo.ConcreteModel(), column_bounds(model)
    domain = pyo.Integers if integer else pyo.Reals
    block.x = pyo.Var(range(len(bounds)), bounds=lambda _, i: tuple(bounds[i]), domain=domain)
    sense = pyo.maximize if model.maximize else pyo.minimize
    block.objective = pyo.Objective(expr=dot(model.cost, block.x) + model.offset, sense=sense)
    block.rows = pyo.ConstraintList()
    for row in rows(model, block.x):
        block.rows.add(row)
    block.dual, block.rc = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    return block


def in_pyomo(model, ours, *, integer=False, relax=False, **limit):
    block = pyomo_model(model, integer)
    own = {"relax": relax, "solver_options": SETTINGS}
    solver = SolverFactory("peaceman", **own) if ours else SolverFactory("highs")
    lenient = {"load_solutions": False, "raise_exception_on_nonoptimal_result": False}
    results = solver.solve(block, **lenient, **limit)
    status = results.termination_condition.name
    if results.solution_status.name != "optimal":
        return Answer(status)
    results.solution_loader.load_solution()
    x, duals = list(block.x.values()), [block.dual[row] for row in block.rows.values()]
    values, costs = [v.value for v in x], [block.rc[v] for v in x]
    return Answer(status, results.incumbent_objective, values, duals, costs)


def in_linopy(model, ours, *, integer=False, relax=False, **limit):
    built = linopy.Model()
    columns, lines = (
        pd.RangeIndex(n, name=name) for n, name in zip(model.shape[::-1], "ji", strict=True)
    )
    lower, upper = (pd.Series(side, columns) for side in model.column_bounds)
    x = built.add_variables(lower, upper, name="x", integer=integer)
    lower, upper = model.row_bounds
    signs = np.select([lower == upper, np.isinf(lower)], ["=", "<="], ">=")
    activity = (x * pd.DataFrame(model.matrix.toarray(), lines, columns)).sum("j")
    sides = pd.Series(np.where(np.isinf(lower), upper, lower), lines)
    built.add_constraints(activity, pd.Series(signs, lines, dtype=object), sides, name="rows")
    sense = "max" if model.maximize else "min"
    built.add_objective((x * pd.Series(model.cost, columns)).sum(), sense=sense)
    if ours:
        status = peaceman.linopy.solve(built, relax=relax, **SETTINGS, **limit)
    else:
        status = built.solve("highs", io_api="direct", output_flag=False, **limit)
    if "limit" in status[1]:
        # With HiGHS, linopy says "ok" even where there is no feasible point.
        return Answer(status[1])
    if status[1] != "optimal":
        return Answer(status)
    # linopy's objectives hold no constant.
    objective = built.objective.value + model.offset
    return Answer(status, objective, x.solution.values, built.constraints["rows"].dual.values)
