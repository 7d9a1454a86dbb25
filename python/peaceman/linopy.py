"""Peaceman for linopy and for PyPSA, which is built on it.

Importing this module makes `"peaceman"` a solver's name, as in `model.solve("peaceman")` and
`network.optimize(solver_name="peaceman")`. `solve(model)` does the same without the name.
"""

import functools
import inspect
import warnings
from collections.abc import Callable, Iterable
from typing import Any, Unpack
from weakref import WeakKeyDictionary

import linopy
import numpy as np
from linopy import constants
from linopy.matrices import MatrixAccessor
from numpy.typing import NDArray

from . import _adapting
from ._arrays import Vector
from ._listener import Callback, Log
from ._model import Model
from ._results import Conflict, Status
from ._settings import Settings

__all__ = ["solve"]

_CONDITIONS = {
    Status.OPTIMAL: constants.TerminationCondition.optimal,
    Status.INFEASIBLE: constants.TerminationCondition.infeasible,
    Status.UNBOUNDED: constants.TerminationCondition.unbounded,
    Status.TIME_LIMIT: constants.TerminationCondition.time_limit,
    Status.ITERATION_LIMIT: constants.TerminationCondition.iteration_limit,
    Status.INTERRUPTED: constants.TerminationCondition.user_interrupt,
    Status.NUMERICAL_TROUBLE: constants.TerminationCondition.internal_solver_error,
}
# Arguments of `linopy.Model.solve` that ask for something that would not be done.
_REFUSED = ("problem_fn", "solution_fn", "basis_fn", "warmstart_fn", "remote")
# linopy takes a coefficient up to this size for a rounded zero.
_DUST = 1e-10
# What lists the conflict of each model that Peaceman last found infeasible.
_INFEASIBLE: WeakKeyDictionary[linopy.Model, Callable[[], list[int]]] = WeakKeyDictionary()


def solve(
    model: linopy.Model,
    *,
    sanitize_zeros: bool = True,
    sanitize_infinities: bool = True,
    callback: Callback | None = None,
    log: Log = False,
    **settings: Unpack[Settings],
) -> tuple[str, str]:
    """Solve a linopy model and store the answer in it, in place of `model.solve()`.

    Integer and binary variables are refused unless `relax` is true. The first two keywords are
    linopy's, and the others are those of `peaceman.solve`. Returns linopy's status and termination
    condition. A limit is "ok" if its point is feasible, so only the condition says "optimal".
    """
    own = {"sanitize_zeros": sanitize_zeros, "sanitize_infinities": sanitize_infinities}
    return _solve(model, own, {"callback": callback, "log": log, **settings})


def _solve(
    model: linopy.Model,
    arguments: dict[str, Any],
    options: dict[str, Any],
    logs: Iterable[Log] = (),
) -> tuple[str, str]:
    _check_supported(model, bool(options.get("relax")))
    if arguments.get("sanitize_infinities", True):
        model.constraints.sanitize_infinities()
    # linopy keeps the labels of the rows that it has since masked out.
    model.constraints.label_index.invalidate()
    matrices = model.matrices
    arrays = _model(matrices, model.sense, arguments.get("sanitize_zeros", True))

    def name(axis: str, index: int) -> str:
        owner: Any = model.constraints if axis == "row" else model.variables
        labels = matrices.clabels if axis == "row" else matrices.vlabels
        group, place = owner.get_label_position(int(labels[index]))
        return f"{group}[{', '.join(map(str, place.values()))}]" if place else str(group)

    solution = _adapting.solve(arrays, options, logs, name=name)

    _INFEASIBLE.pop(model, None)
    if solution.status == Status.INFEASIBLE:
        _INFEASIBLE[model] = functools.partial(
            _conflicting_labels, arrays, options, solution.conflict, matrices.clabels
        )

    answer = constants.Solution()
    status = constants.Status.from_termination_condition(_CONDITIONS[solution.status])
    if status.is_ok and solution.objective is not None and _adapting.is_feasible(solution, options):
        rows, columns = model.shape
        primal = _by_label(solution.x, matrices.vlabels, columns)
        dual = _by_label(solution.y, matrices.clabels, rows)
        answer = constants.Solution(primal, dual, solution.objective)
    elif status.is_ok:
        # PyPSA goes by the status alone, and would store the point as an answer.
        status = constants.Status(constants.SolverStatus.warning, status.termination_condition)
    report = constants.SolverReport(runtime=solution.seconds.solve)
    model.reset_solution()
    model.solver = None
    return model.assign_result(constants.Result(status, answer, solution, "peaceman", report))


def _conflicting_labels(
    arrays: Model, options: dict[str, Any], conflict: Conflict | None, labels: NDArray[Any]
) -> list[int]:
    if not (conflict and conflict.irreducible):
        conflict = _adapting.solve(arrays, {**options, "conflict": True}).conflict or conflict
    if conflict is None:
        raise ValueError("no conflict was found within the limits of the solve")
    return sorted(
        {int(labels[member.index]) for member in conflict.members if member.axis == "row"}
    )


def _check_supported(model: linopy.Model, relax: bool) -> None:
    unsupported = {
        "semi-continuous variables": len(model.semi_continuous),
        "SOS constraints": len(model.variables.sos),
        "indicator constraints": len(model.indicator_constraints),
    }
    for feature, present in unsupported.items():
        if present:
            raise ValueError(f"the model has {feature}, which Peaceman does not support")
    if not relax and (len(model.integers) or len(model.binaries)):
        raise ValueError(_adapting.integers_refused("relax=True"))


def _model(matrices: MatrixAccessor, sense: str, sanitize_zeros: bool) -> Model:
    lower = np.where(matrices.sense == "<", -np.inf, matrices.b)
    upper = np.where(matrices.sense == ">", np.inf, matrices.b)
    matrix = matrices.A
    if sanitize_zeros and matrix is not None:
        matrix = _without_dust(matrix, lower, upper)
    return Model(
        matrices.c,
        matrix,
        hessian=matrices.Q,
        row_bounds=(lower, upper),
        column_bounds=(matrices.lb, matrices.ub),
        maximize=sense == "max",
        integer_columns=np.flatnonzero(matrices.vtypes != "C"),
    )


def _without_dust(matrix: Any, lower: Vector, upper: Vector) -> Any:
    """Drop the coefficients that `sanitize_zeros` does, but none that a row cannot be met without.

    linopy's own method would remove such a row, and the answer would then violate it.
    """
    entries = matrix.tocoo(copy=True)
    is_dust = np.abs(entries.data) <= _DUST
    may_drop = (lower <= 0) & (upper >= 0)
    may_drop[entries.row[~is_dust]] = True
    entries.data[is_dust & may_drop[entries.row]] = 0
    return entries


def _by_label(values: Vector, labels: NDArray[Any], count: int) -> Vector:
    """linopy looks values up by label. Masked labels have none."""
    spread = np.full(count, np.nan)
    spread[labels] = values
    return spread


def _solve_by_name(model: linopy.Model, arguments: dict[str, Any]) -> tuple[str, str]:
    """Solve with the arguments of `linopy.Model.solve`. Most are about files, and do not apply."""
    for name in _REFUSED:
        if arguments.get(name) is not None:
            raise ValueError(f"Peaceman solves in memory and does not support {name}")
    options = dict(arguments.get("solver_options", {}))
    # PyPSA passes this one to every solver.
    console = bool(options.pop("log_to_console", False))
    with _adapting.log_file(arguments.get("log_fn")) as file:
        status, condition = _solve(model, arguments, options, [console, file])
    if status == "ok" and condition != "optimal":
        message = (
            f"Peaceman stopped at its {condition}: the point is feasible, but may be suboptimal"
        )
        warnings.warn(message, RuntimeWarning, stacklevel=3)
    return status, condition


def _accepting_peaceman(original: Callable[..., Any]) -> Callable[..., Any]:
    """`linopy.Model.solve`, with one more name. The others are passed on untouched."""
    signature = inspect.signature(original)

    @functools.wraps(original)
    def solve_model(model: linopy.Model, /, *positional: Any, **keywords: Any) -> Any:
        arguments = signature.bind(model, *positional, **keywords).arguments
        if arguments.get("solver_name") != "peaceman" or arguments.get("mock_solve"):
            return original(model, *positional, **keywords)
        return _solve_by_name(model, arguments)

    return solve_model


def _with_our_conflicts(original: Callable[..., list[int]]) -> Callable[..., list[int]]:
    """`linopy.Model.compute_infeasibilities`, which `format_infeasibilities` rests on."""

    @functools.wraps(original)
    def compute(model: linopy.Model) -> list[int]:
        is_ours = model.solver is None and model in _INFEASIBLE
        return _INFEASIBLE[model]() if is_ours else original(model)

    return compute


linopy.Model.compute_infeasibilities = _with_our_conflicts(  # type: ignore[method-assign]
    linopy.Model.compute_infeasibilities
)
# linopy lists its solvers in a closed enum, so there is no way to register one.
linopy.Model.solve = _accepting_peaceman(linopy.Model.solve)  # type: ignore[method-assign]
