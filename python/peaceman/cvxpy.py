"""Peaceman as a CVXPY solver: `problem.solve(solver=PEACEMAN())`."""

from typing import Any, Unpack

import cvxpy.settings as keys
import numpy as np
from cvxpy.error import SolverError
from cvxpy.reductions.solution import Solution as CvxpySolution
from cvxpy.reductions.solution import failure_solution
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from cvxpy.reductions.solvers.utilities import extract_dual_value, get_dual_values

from . import _adapting
from ._arrays import Vector
from ._listener import Callback, Log
from ._model import Model
from ._results import Solution, Status
from ._settings import Settings

__all__ = ["PEACEMAN"]

_STATUSES = {
    Status.OPTIMAL: keys.OPTIMAL,
    Status.INFEASIBLE: keys.INFEASIBLE,
    Status.UNBOUNDED: keys.UNBOUNDED,
    Status.TIME_LIMIT: keys.USER_LIMIT,
    Status.ITERATION_LIMIT: keys.USER_LIMIT,
    Status.INTERRUPTED: keys.USER_LIMIT,
    Status.NUMERICAL_TROUBLE: keys.SOLVER_ERROR,
}
_CITATION = """@misc{chen2025peaceman,
  title = {{Peaceman-Rachford} Splitting Method Converges Ergodically for Solving Convex
           Optimization Problems},
  author = {Chen, Kaihuang and Sun, Defeng and Yuan, Yancheng and Zhang, Guojun and Zhao, Xinyuan},
  year = {2025},
  eprint = {2501.07807},
  archivePrefix = {arXiv}
}"""


class PEACEMAN(ConicSolver):
    """Solves any problem that CVXPY reduces to a linear or quadratic program.

    Each keyword may be given here or to `Problem.solve`, which has the last word. Integer and
    boolean variables are refused unless `relax` is true. The other keywords are those of
    `peaceman.solve`. `problem.solver_stats.extra_stats` is Peaceman's `Solution`.
    """

    # For a solver that takes bounds, CVXPY derives some for its auxiliary variables, and wrongly.
    BOUNDED_VARIABLES = False
    # Integer problems must get as far as `solve_via_data`, to be relaxed or refused by name.
    MIP_CAPABLE = True

    def __init__(
        self,
        *,
        callback: Callback | None = None,
        log: Log = False,
        **settings: Unpack[Settings],
    ) -> None:
        super().__init__()
        self._options = {"callback": callback, "log": log, **settings}

    def name(self) -> str:
        """The name that CVXPY reports."""
        return "PEACEMAN"

    def import_solver(self) -> None:
        """There is nothing more to import."""

    def supports_quad_obj(self) -> bool:
        """A quadratic objective is taken as it is, and not as a cone."""
        return True

    def cite(self, data: Any) -> str:
        """The paper that the method comes from, in BibTeX."""
        return _CITATION

    def apply(self, problem: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        """The problem's arrays, and what `invert` needs."""
        data, inverse_data = super().apply(problem)
        data[keys.OFFSET] = inverse_data[keys.OFFSET]
        data[keys.BOOL_IDX] = [int(index[0]) for index in problem.x.boolean_idx]
        data[keys.INT_IDX] = [int(index[0]) for index in problem.x.integer_idx]
        return data, inverse_data

    def solve_via_data(
        self,
        data: dict[str, Any],
        warm_start: bool,
        verbose: bool,
        solver_opts: dict[str, Any],
        solver_cache: dict[str, Any] | None = None,
    ) -> Solution:
        """Solve, from the problem's last answer if `warm_start` is true."""
        options = {**self._options, **solver_opts}
        # CVXPY reads this one itself, and leaves it among the solver's.
        options.pop("use_quad_obj", None)
        if not options.get("relax") and (data[keys.BOOL_IDX] or data[keys.INT_IDX]):
            raise SolverError(_adapting.integers_refused("PEACEMAN(relax=True)"))
        model = _model(data)
        cache = {} if solver_cache is None else solver_cache
        last = cache.get(self.name()) if warm_start else None
        fits = last and _adapting.has_point(last) and (last.y.size, last.x.size) == model.shape
        solution = _adapting.solve(model, options, [bool(verbose)], last if fits else None)
        cache[self.name()] = solution
        return solution

    def invert(self, solution: Solution, inverse_data: Any) -> CvxpySolution:
        """The answer in CVXPY's terms. An infeasible problem's duals are its certificate."""
        status = _STATUSES[solution.status]
        statistics = {
            keys.SOLVE_TIME: solution.seconds.solve,
            keys.NUM_ITERS: solution.iterations,
            keys.EXTRA_STATS: solution,
        }
        constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
        if not _adapting.has_point(solution):
            return failure_solution(status, statistics, _duals(solution.dual_ray, constraints))
        primal = {inverse_data[self.VAR_ID]: solution.x}
        duals = _duals(solution.y, constraints)
        return CvxpySolution(status, solution.objective, primal, duals, statistics)


def _model(data: dict[str, Any]) -> Model:
    """CVXPY's rows are `A @ x == b`, and then `A @ x <= b`."""
    cost, sides = data[keys.C], data[keys.B]
    is_equality = np.arange(sides.size) < data[ConicSolver.DIMS].zero
    is_boolean = np.isin(np.arange(cost.size), data[keys.BOOL_IDX])
    # CVXPY lets a quadratic form's matrix be far less symmetric than `Model` does.
    hessian = (data[keys.P] + data[keys.P].T) / 2 if keys.P in data else None
    return Model(
        cost,
        data[keys.A],
        hessian=hessian,
        row_bounds=(np.where(is_equality, sides, -np.inf), sides),
        column_bounds=(np.where(is_boolean, 0.0, -np.inf), np.where(is_boolean, 1.0, np.inf)),
        integer_columns=data[keys.BOOL_IDX] + data[keys.INT_IDX],
        offset=data[keys.OFFSET],
    )


def _duals(rates: Vector | None, constraints: list[Any]) -> dict[Any, Any]:
    """CVXPY's duals are Lagrange multipliers, which are the rates of change negated."""
    return {} if rates is None else get_dual_values(0.0 - rates, extract_dual_value, constraints)
