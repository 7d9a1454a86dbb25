"""A stand-in for `scipy.optimize.linprog`."""

import warnings
from collections.abc import Mapping
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.optimize import OptimizeResult, OptimizeWarning

from . import _arrays
from ._arrays import Entries, MatrixLike, Vector
from ._model import Model
from ._results import Solution, Status, WarmStart
from ._settings import DEFAULTS, Settings
from ._solver import solve

# SciPy's type stubs give this class the fields of `minimize`, and not those of `linprog`.
_Result: Any = OptimizeResult

# Code written for SciPy relies on more digits than the solver's usual default gives.
_TOLERANCE = 1e-9
_METHODS = ("highs", "highs-ds", "highs-ipm", "interior-point", "revised simplex", "simplex")
_TOLERANCES = (
    "tolerance",
    "tol",
    "primal_feasibility_tolerance",
    "dual_feasibility_tolerance",
    "ipm_optimality_tolerance",
)
_ENDINGS = {
    Status.OPTIMAL: (0, "Optimization terminated successfully."),
    Status.TIME_LIMIT: (1, "Time limit reached."),
    Status.ITERATION_LIMIT: (1, "Iteration limit reached."),
    Status.INTERRUPTED: (1, "The solve was interrupted."),
    Status.INFEASIBLE: (2, "The problem is infeasible."),
    Status.UNBOUNDED: (3, "The problem is unbounded."),
    Status.NUMERICAL_TROUBLE: (4, "The solve met numerical difficulties."),
}


def linprog(
    c: ArrayLike,
    A_ub: "MatrixLike | None" = None,
    b_ub: ArrayLike | None = None,
    A_eq: "MatrixLike | None" = None,
    b_eq: ArrayLike | None = None,
    bounds: Any = (0, None),
    method: str = "highs",
    callback: None = None,
    options: Mapping[str, Any] | None = None,
    x0: ArrayLike | None = None,
    integrality: ArrayLike | None = None,
) -> Any:
    """Minimise `c @ x` subject to `A_ub @ x <= b_ub`, `A_eq @ x == b_eq` and `bounds`.

    The arguments, the result's fields, the signs of its marginals and its status codes (0 optimal,
    1 limit, 2 infeasible, 3 unbounded, 4 numerical) are those of `scipy.optimize.linprog`.

    Args:
        method: Any of SciPy's names. Peaceman solves the problem whichever it is, and crosses over
            to a vertex for all but `interior-point`.
        callback: Not supported, as with SciPy's HiGHS methods. `peaceman.solve` takes one.
        options: SciPy's `maxiter`, `time_limit`, `disp`, `presolve` and tolerances, of which the
            smallest applies (the default is 1e-9); and any of `Settings`.
        x0: A warm start, which need not be feasible.
        integrality: Integer variables are refused unless `options={"relax": True}`.
    """
    name = str(method).lower()
    if name not in _METHODS:
        raise ValueError(f"method is {method!r}, but must be one of {', '.join(_METHODS)}")
    if callback is not None:
        raise NotImplementedError("linprog takes no callback; peaceman.solve does")
    options = dict(options or {})
    log = bool(options.pop("disp", False))
    if options.get("crossover") is None:
        options["crossover"] = name != "interior-point"

    cost = _finite("c", _arrays.vector("c", c))
    if not cost.size:
        raise ValueError("c must not be empty")
    upper_matrix, upper = _rows("ub", A_ub, b_ub, cost.size)
    equal_matrix, equal = _rows("eq", A_eq, b_eq, cost.size)
    model = Model(
        cost,
        sparse.vstack([upper_matrix, equal_matrix], format="coo"),
        row_bounds=(np.r_[np.full(upper.size, -np.inf), equal], np.r_[upper, equal]),
        column_bounds=_bounds(bounds, cost.size),
        integer_columns=_integer_columns(integrality, cost.size, bool(options.get("relax"))),
    )
    solution = solve(model, warm_start=WarmStart(x0), log=log, **_settings(options))
    result = _result(model, solution, upper.size)
    # SciPy counts these for the one method that has a crossover there.
    result.crossover_nit = solution.pivots if name == "highs-ipm" else 0
    result.relaxed = solution.relaxed
    return result


def _integer_columns(integrality: ArrayLike | None, columns: int, relax: bool) -> ArrayLike:
    kinds = _arrays.floats("integrality", 0 if integrality is None else integrality)
    if np.any(kinds > 1):
        raise ValueError("integrality marks semi-continuous variables, which are not supported")
    if np.any(kinds) and not relax:
        raise ValueError(
            "integrality marks integer variables, and Peaceman solves only continuous ones;"
            " pass options={'relax': True} to solve the relaxation"
        )
    return np.flatnonzero(np.broadcast_to(kinds, columns)) if np.any(kinds) else ()


def _finite(name: str, values: Vector) -> Vector:
    if not np.isfinite(values).all():
        raise ValueError(f"{name} must not contain inf, nan or None")
    return values


def _rows(kind: str, matrix: object, sides: object, columns: int) -> tuple[Entries, Vector]:
    a, b = f"A_{kind}", f"b_{kind}"
    entries = _arrays.entries(a, np.empty((0, columns)) if matrix is None else matrix)
    values = _finite(b, _arrays.vector(b, [] if sides is None else sides))
    _finite(a, entries.data)
    if entries.shape != (values.size, columns):
        raise ValueError(
            f"{a} has shape {entries.shape}, but {b} and c have lengths {values.size} and {columns}"
        )
    return entries, values


def _bounds(bounds: object, columns: int) -> tuple[Vector, Vector]:
    pairs = np.atleast_2d(_arrays.floats("bounds", [] if bounds is None else bounds))
    if pairs.shape == (1, 0):
        pairs = np.array([[0.0, np.inf]])
    if pairs.shape in ((1, 2), (2, 1)):
        pairs = np.broadcast_to(pairs.ravel(), (columns, 2))
    if pairs.shape != (columns, 2):
        raise ValueError(
            f"bounds must be one (lower, upper) pair or {columns}, but has shape {pairs.shape}"
        )
    lower, upper = np.where(np.isnan(pairs), [-np.inf, np.inf], pairs).T
    # Bounds that no number meets are infeasible to SciPy. `Model` takes only finite ones.
    unmeetable = (lower == np.inf) | (upper == -np.inf) | (lower > upper)
    return np.where(unmeetable, 1.0, lower), np.where(unmeetable, 0.0, upper)


def _settings(options: Mapping[str, Any]) -> Settings:
    given = {name: value for name, value in options.items() if value is not None}
    tolerances = [given.pop(name) for name in _TOLERANCES if name in given]
    given["tolerance"] = min(tolerances, default=_TOLERANCE)
    if "maxiter" in given:
        given["iteration_limit"] = given.pop("maxiter")
    if unknown := [name for name in given if name not in DEFAULTS]:
        warnings.warn(f"Peaceman ignores the options {unknown}", OptimizeWarning, stacklevel=3)
    return cast(Settings, {name: value for name, value in given.items() if name in DEFAULTS})


def _result(model: Model, solution: Solution, inequalities: int) -> Any:
    status, message = _ENDINGS[solution.status]
    has_point = status <= 1
    x, y, z = solution.x, solution.y, solution.z
    lower, upper = model.column_bounds
    slack = model.row_bounds[1] - model.matrix @ x
    if solution.basis is not None:
        # These rows are at their bounds by definition, whatever the product rounds to.
        slack[solution.basis.rows != "basic"] = 0.0

    def part(residual: Vector, marginals: Vector) -> Any:
        values = {"residual": residual, "marginals": marginals}
        return _Result(values if has_point else dict.fromkeys(values))

    ineqlin = part(slack[:inequalities], y[:inequalities])
    eqlin = part(slack[inequalities:], y[inequalities:])
    return _Result(
        x=x if has_point else None,
        fun=solution.objective if has_point else None,
        slack=ineqlin["residual"],
        con=eqlin["residual"],
        ineqlin=ineqlin,
        eqlin=eqlin,
        lower=part(x - lower, np.maximum(z, 0.0)),
        upper=part(upper - x, np.minimum(z, 0.0)),
        status=status,
        success=status == 0,
        message=message,
        nit=solution.iterations,
    )
