"""Peaceman as a Pyomo solver. Importing this module registers `SolverFactory("peaceman")`."""

import io
import math
import re
import time
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Any

import numpy as np
from pyomo.common.collections import ComponentMap
from pyomo.common.config import Bool, ConfigValue
from pyomo.contrib.solver.common.base import Availability, SolverBase
from pyomo.contrib.solver.common.config import SolverConfig
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.solution_loader import NoSolutionSolutionLoader, SolutionLoader
from pyomo.contrib.solver.common.util import NoFeasibleSolutionError, NoOptimalSolutionError
from pyomo.core.staleflag import StaleFlagManager

from . import _adapting, _native
from ._arrays import Vector
from ._model import Model
from ._pyomo_model import Compiled, compile_model
from ._results import Solution, Status

__all__ = ["Peaceman"]

_CONDITIONS = {
    Status.OPTIMAL: TerminationCondition.convergenceCriteriaSatisfied,
    Status.INFEASIBLE: TerminationCondition.provenInfeasible,
    Status.UNBOUNDED: TerminationCondition.unbounded,
    Status.TIME_LIMIT: TerminationCondition.maxTimeLimit,
    Status.ITERATION_LIMIT: TerminationCondition.iterationLimit,
    Status.INTERRUPTED: TerminationCondition.interrupted,
    Status.NUMERICAL_TROUBLE: TerminationCondition.error,
}


class Peaceman(SolverBase):
    """Solves a Pyomo model with linear constraints, and a linear or convex quadratic objective.

    Settings, `log` and `callback` go in `solver_options`. Integer variables are refused unless
    `relax` is true. `results.extra_info.solution` is Peaceman's `Solution`.
    """

    CONFIG = SolverConfig()
    CONFIG.declare(
        "relax", ConfigValue(default=False, domain=Bool, description="Relax integer variables.")
    )

    def available(self) -> Any:
        """Always available."""
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        """Peaceman's version."""
        return tuple(map(int, re.findall(r"\d+", _native.VERSION)[:3]))

    def solve(self, model: Any, **options: Any) -> Any:
        """Solve `model`, and return Pyomo's `Results`."""
        config = self.config(value=options, preserve_implicit=True)
        results, began = Results(), time.perf_counter()
        results.solver_name, results.solver_version = self.name, Peaceman.version(self)
        results.solver_config = config
        results.timing_info.start_timestamp = datetime.now(UTC)
        results.timing_info.timer = config.timer
        results.solution_loader = NoSolutionSolutionLoader(model, "the solve gave no point")
        StaleFlagManager.mark_all_as_stale()
        _solve(model, config, results)
        results.timing_info.wall_time = time.perf_counter() - began

        optimal = results.solution_status == SolutionStatus.optimal
        if config.raise_exception_on_nonoptimal_result and not optimal:
            raise NoOptimalSolutionError()
        if config.load_solutions:
            if results.solution_status == SolutionStatus.noSolution:
                raise NoFeasibleSolutionError()
            results.solution_loader.load_solution()
        return results


SolverFactory.register("peaceman", doc="The Peaceman LP and QP solver")(Peaceman)


def _solve(model: Any, config: Any, results: Any) -> None:
    options = {"time_limit": config.time_limit, "threads": config.threads or None}
    options["relax"] = config.relax
    options |= config.solver_options.value()
    compiled = compile_model(model, bool(options["relax"]))
    log = io.StringIO()
    solution = _adapting.solve(compiled.model, options, [log, *config.tee], name=compiled.name)
    results.solver_log = log.getvalue()
    results.extra_info.solution = solution
    results.termination_condition = _CONDITIONS[solution.status]
    is_feasible = _adapting.is_feasible(solution, options)
    if not (is_feasible or _adapting.has_point(solution)):
        return
    results.solution_loader = _Loader(compiled, solution)
    results.solution_status = SolutionStatus.feasible if is_feasible else SolutionStatus.unknown
    if solution.status == Status.OPTIMAL:
        results.solution_status = SolutionStatus.optimal
    if compiled.has_objective:
        # `load_from` gets a point only if there is an incumbent. An infeasible one bounds nothing.
        worst = -math.inf if compiled.model.maximize else math.inf
        results.incumbent_objective = _objective(compiled.model, solution) if is_feasible else worst
        if solution.status == Status.OPTIMAL:
            results.objective_bound = solution.dual_objective


def _objective(model: Model, solution: Solution) -> float:
    """The objective at `x`, which the solution of an unbounded model does not state."""
    if solution.objective is not None:
        return solution.objective
    x, hessian = solution.x, model.hessian
    rates = model.cost if hessian is None else model.cost + np.asarray(hessian @ x) / 2
    return float(model.offset + rates @ x)


class _Loader(SolutionLoader):
    def __init__(self, compiled: Compiled, solution: Solution) -> None:
        self._pyomo_model = compiled.source
        self._compiled = compiled
        self._solution = solution

    def get_number_of_solutions(self) -> int:
        return 1

    def get_vars(self, vars_to_load: Iterable[Any] | None = None) -> Any:
        return self._by_variable(self._solution.x, vars_to_load)

    def get_reduced_costs(self, vars_to_load: Iterable[Any] | None = None) -> Any:
        return self._by_variable(self._solution.z, vars_to_load)

    def get_duals(self, cons_to_load: Iterable[Any] | None = None) -> dict[Any, float]:
        # A constraint that holds no free variable binds nothing, whatever multiplier it was given.
        rates = np.where(self._compiled.has_free_variable, self._solution.y, 0.0)
        duals = dict(zip(self._compiled.constraints, rates.tolist(), strict=True))
        return duals if cons_to_load is None else {row: duals[row] for row in cons_to_load}

    def _by_variable(self, values: Vector, wanted: Iterable[Any] | None) -> Any:
        """Variables that are fixed, or appear nowhere, are left out."""
        free = self._compiled.free_variables
        found = ComponentMap(zip(free, values[: len(free)].tolist(), strict=True))
        return (
            found if wanted is None else ComponentMap((v, found[v]) for v in wanted if v in found)
        )
