"""A stand-in for `qpsolvers.solve_qp`."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from . import _arrays
from ._arrays import Entries, MatrixLike, Vector
from ._model import Model
from ._results import Status, WarmStart
from ._settings import DEFAULTS
from ._solver import solve

# Only x is returned, and its error can be far larger than the objective's.
_TOLERANCE = 1e-8
# Settings whose names other solvers use too, with other meanings or other values.
_SHARED_NAMES = frozenset(["crossover", "method", "presolve", "rho", "scaling", "sigma"])


def solve_qp(
    P: MatrixLike,
    q: ArrayLike,
    G: "MatrixLike | None" = None,
    h: ArrayLike | None = None,
    A: "MatrixLike | None" = None,
    b: ArrayLike | None = None,
    lb: ArrayLike | None = None,
    ub: ArrayLike | None = None,
    solver: str | None = None,
    initvals: ArrayLike | None = None,
    verbose: bool = False,
    **settings: Any,
) -> Vector | None:
    """Minimise `x @ P @ x / 2 + q @ x` subject to `G @ x <= h`, `A @ x == b` and `lb <= x <= ub`.

    As in qpsolvers, the result is the optimal `x`, or `None` if none was found. A `Model` with a
    Hessian gives the status and the duals too.

    Args:
        P: Both triangles of a symmetric, positive semidefinite matrix.
        solver: Any name. Peaceman solves the problem whichever it is.
        initvals: A warm start, which need not be feasible.
        verbose: Whether to write a log to `sys.stdout`.
        **settings: Any of `Settings`; the default tolerance is 1e-8. Other solvers' options are
            ignored with a warning. If `solver` names one, so are `rho`, `sigma`, `scaling`,
            `presolve`, `method` and `crossover`, which are then its own.
    """
    cost = _arrays.vector("q", q)
    hessian = _arrays.entries("P", P)
    if hessian.shape != (cost.size, cost.size):
        raise ValueError(f"P has shape {hessian.shape}, but q has length {cost.size}")
    upper_matrix, upper = _rows("G", G, "h", h, cost.size)
    equal_matrix, equal = _rows("A", A, "b", b, cost.size)
    model = Model(
        cost,
        sparse.vstack([upper_matrix, equal_matrix], format="coo"),
        hessian=hessian,
        row_bounds=(np.r_[np.full(upper.size, -np.inf), equal], np.r_[upper, equal]),
        column_bounds=_arrays.bounds("lb and ub", (lb, ub), cost.size),
    )
    is_ours = solver is None or str(solver).lower() == "peaceman"
    taken = DEFAULTS.keys() - (frozenset() if is_ours else _SHARED_NAMES)
    if unknown := [name for name in settings if name not in taken]:
        warnings.warn(f"Peaceman ignores the options {unknown}", stacklevel=2)
    known = {k: value for k, value in settings.items() if k in taken and value is not None}
    known.setdefault("tolerance", _TOLERANCE)
    solution = solve(model, warm_start=WarmStart(initvals), log=bool(verbose), **known)
    return solution.x if solution.status == Status.OPTIMAL else None


def _rows(
    name: str, matrix: object, sides_name: str, sides: object, columns: int
) -> tuple[Entries, Vector]:
    if (matrix is None) != (sides is None):
        raise ValueError(f"{name} and {sides_name} must be given together")
    if matrix is None:
        matrix, sides = np.empty((0, columns)), []
    elif not sparse.issparse(matrix):
        # A single row may be a vector.
        matrix = np.atleast_2d(_arrays.floats(name, matrix))
    entries, values = _arrays.entries(name, matrix), _arrays.vector(sides_name, sides)
    if entries.shape != (values.size, columns):
        raise ValueError(
            f"{name} has shape {entries.shape}, but {sides_name} and q have lengths {values.size}"
            f" and {columns}"
        )
    return entries, values
