"""A Pyomo model as arrays.

Pyomo's own matrix writer tests a row whose variables are all fixed by itself, with no tolerance.
Here every row reaches the solver, in a form that shows the size of its fixed terms.
"""

import math
import numbers
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from numpy.typing import NDArray
from pyomo.common.errors import InvalidConstraintError, InvalidExpressionError
from pyomo.common.gc_manager import PauseGC
from pyomo.contrib.solver.common.util import IncompatibleModelError
from pyomo.core.expr import NegationExpression, SumExpression
from pyomo.core.expr.visitor import identify_variables
from pyomo.network import Port
from pyomo.repn.linear import LinearRepnVisitor
from pyomo.repn.quadratic import QuadraticRepnVisitor
from pyomo.repn.util import OrderedVarRecorder, VarRecorder, categorize_valid_components
from scipy import sparse

from . import _adapting
from ._model import Model

_SUPPORTED = {
    pyo.Block,
    pyo.Constraint,
    pyo.Expression,
    pyo.ExternalFunction,
    pyo.Objective,
    pyo.Param,
    pyo.RangeSet,
    pyo.Set,
    pyo.Suffix,
    pyo.Var,
    Port,
}


@dataclass(frozen=True)
class Compiled:
    """A Pyomo model as arrays, with the component behind each row and column."""

    source: Any
    model: Model
    free_variables: list[Any]
    """Those of the first columns. The other columns are fixed."""
    constraints: list[Any]
    has_free_variable: NDArray[np.bool_]
    """For each constraint, whether it holds a variable that is not fixed."""
    has_objective: bool

    def name(self, axis: str, index: int) -> str:
        """That of the component behind a row or a column."""
        components = self.constraints if axis == "row" else self.free_variables
        return str(components[index].name) if index < len(components) else "fixed terms"


def compile_model(source: Any, relax: bool) -> Compiled:
    """Integer variables that are not fixed are refused, unless `relax` is true."""
    _, unknown = categorize_valid_components(source, active=True, valid=_SUPPORTED)
    if unknown:
        listed = (f"{kind.__name__} {found[0].name!r}" for kind, found in unknown.items())
        raise ValueError(f"Peaceman does not support the model's {' and '.join(listed)}")
    objectives = list(source.component_data_objects(pyo.Objective, active=True))
    if len(objectives) > 1:
        raise IncompatibleModelError("the model has more than one active objective")
    constraints = list(source.component_data_objects(pyo.Constraint, active=True))

    arrays = _Arrays(source)
    # Walking expressions makes many short-lived objects and no cycles.
    with PauseGC():
        for objective in objectives:
            arrays.set_objective(objective)
        for constraint in constraints:
            arrays.add_row(constraint)
        free = arrays.free_variables(part.expr for part in (*objectives, *constraints))
    model = arrays.build(free)
    if model.integer_columns and not relax:
        raise IncompatibleModelError(
            _adapting.integers_refused('SolverFactory("peaceman", relax=True)')
        )
    has_free = np.array(arrays.has_free_variable, dtype=bool)
    return Compiled(source, model, list(free.values()), constraints, has_free, bool(objectives))


class _Arrays:
    """Gathers the objective and the rows. A column is known by its variable's `id`."""

    def __init__(self, source: Any) -> None:
        self._declared = {id(v): v for v in source.component_data_objects(pyo.Var)}
        self._fixed = {key: v for key, v in self._declared.items() if v.fixed}
        # A visitor takes a fixed variable for a constant, unless it is in its map from the start.
        order = pyo.SortComponents.deterministic
        self._keeping_fixed = LinearRepnVisitor(
            {}, var_recorder=VarRecorder({**self._fixed}, order)
        )
        self._folding_fixed = LinearRepnVisitor({}, var_recorder=VarRecorder({}, order))
        self._cost: dict[int, float] = {}
        self._products: dict[tuple[int, int], float] = {}
        self._offset, self._maximize = 0.0, False
        self._keys: list[int] = []
        self._values: list[float] = []
        self._starts = [0]
        self._row_bounds: list[tuple[float | None, float | None]] = []
        # The values of the columns that `_end_row` adds. Their keys are negative, unlike an `id`.
        self._fixed_columns: dict[int, float] = {}
        self.has_free_variable: list[bool] = []

    def set_objective(self, objective: Any) -> None:
        # Products need their variables numbered. The map is still empty, as no row has been added.
        order = pyo.SortComponents.deterministic
        recorder = OrderedVarRecorder(self._folding_fixed.var_map, {}, order)
        form = QuadraticRepnVisitor({}, var_recorder=recorder).walk_expression(objective.expr)
        if form.nonlinear is not None:
            raise InvalidExpressionError(
                f"the objective {objective.name!r} is nonlinear, and not quadratic"
            )
        self._products = form.quadratic or {}
        self._cost, self._offset = form.linear, _finite(form.constant, objective)
        self._maximize = objective.sense == pyo.maximize

    def add_row(self, constraint: Any) -> None:
        # Reading `expr` fills in the indices of a constraint that is stored as a template.
        _ = constraint.expr
        lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
        parts = list(self._linear_parts(body, 1.0))
        fixed_terms, constants = [], []
        for sign, form in parts:
            if form.nonlinear is not None:
                raise InvalidConstraintError(f"the constraint {constraint.name!r} is nonlinear")
            # An infinite parameter is how a limit is lifted.
            is_infinite = isinstance(form.constant, float) and math.isinf(form.constant)
            constants.append(
                sign * (form.constant if is_infinite else _finite(form.constant, constraint))
            )
            for key, value in form.linear.items():
                if (variable := self._fixed.get(key)) is None:
                    self._keys.append(key)
                    self._values.append(sign * value)
                else:
                    fixed_terms.append(sign * value * _finite(variable.value, variable))
        has_free = len(self._keys) > self._starts[-1]
        moved = math.fsum(fixed_terms + constants)
        bounds = [None if bound is None else bound - moved for bound in (lower, upper)]
        # The constants of a row that had to be split come from fixed variables too.
        if len(parts) > 1 or not has_free:
            fixed_terms += constants
        self._end_row(bounds, max(map(abs, fixed_terms), default=0.0))
        self.has_free_variable.append(has_free)

    def _end_row(self, bounds: list[float | None], largest_fixed_term: float) -> None:
        """Where fixed terms have cancelled in a bound, add their size to both sides of the row.

        What is left of such a bound may be mere rounding, which the solver would take at its word.
        A fixed column lets it weigh a violation against the terms that the user wrote.
        """
        if any(bound is not None and abs(bound) < largest_fixed_term / 2 for bound in bounds):
            key = -1 - len(self._fixed_columns)
            self._fixed_columns[key] = largest_fixed_term
            self._keys.append(key)
            self._values.append(1.0)
            bounds = [None if bound is None else bound + largest_fixed_term for bound in bounds]
        self._starts.append(len(self._keys))
        self._row_bounds.append((bounds[0], bounds[1]))

    def _linear_parts(self, expression: Any, sign: float) -> Iterator[tuple[float, Any]]:
        """Signed linear forms that add up to `expression`. Most rows have just one.

        A term such as `capacity * on` is linear only once its fixed variables count as numbers.
        """
        form = self._keeping_fixed.walk_expression(expression)
        if form.nonlinear is None:
            yield sign, form
        elif isinstance(expression, SumExpression):
            for term in expression.args:
                yield from self._linear_parts(term, sign)
        elif isinstance(expression, NegationExpression):
            yield from self._linear_parts(expression.arg(0), -sign)
        elif expression.is_named_expression_type():
            yield from self._linear_parts(expression.expr, sign)
        else:
            yield sign, self._folding_fixed.walk_expression(expression)

    def free_variables(self, expressions: Iterable[Any]) -> dict[int, Any]:
        """Those that are in the model's `expressions`, even if all their coefficients are zero."""
        used = {*self._keys, *self._cost, *(key for pair in self._products for key in pair)}
        seen = self._folding_fixed.var_map | self._keeping_fixed.var_map | self._declared
        # The linear forms lack zeros. A second walk is slow, and most models can do without it.
        if seen.keys() - used - self._fixed.keys():
            for expression in expressions:
                for variable in identify_variables(expression, include_fixed=False):
                    seen[id(variable)] = variable
                    used.add(id(variable))
        return {key: v for key, v in seen.items() if key in used}

    def build(self, free: dict[int, Any]) -> Model:
        """The model, with the `free` variables as its first columns."""
        fixed = self._fixed_columns
        column = {key: index for index, key in enumerate([*free, *fixed])}
        indices = np.fromiter(map(column.__getitem__, self._keys), np.int64, len(self._keys))
        shape = len(self._row_bounds), len(column)
        return Model(
            [self._cost.get(key, 0.0) for key in column],
            sparse.csr_array((np.array(self._values, dtype=float), indices, self._starts), shape),
            hessian=self._hessian(column),
            row_bounds=_adapting.bound_vectors(self._row_bounds),
            column_bounds=_adapting.bound_vectors(
                [*(v.bounds for v in free.values()), *((at, at) for at in fixed.values())]
            ),
            maximize=self._maximize,
            offset=self._offset,
            integer_columns=np.flatnonzero([not v.is_continuous() for v in free.values()]),
        )

    def _hessian(self, column: dict[int, int]) -> Any:
        """A product's coefficient goes in both triangles, and so a square's counts twice."""
        pairs = np.array([(column[i], column[j]) for i, j in self._products], dtype=np.int64)
        first, second = pairs.reshape(-1, 2).T
        values = np.array(list(self._products.values()), dtype=float)
        products = sparse.coo_array((values, (first, second)), shape=(len(column), len(column)))
        return products + products.T


def _finite(value: Any, component: Any) -> float:
    """Pyomo has `None`, or an `InvalidNumber`, where a value was never set."""
    if not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise ValueError(f"{component.name!r} has a fixed value that is not a finite number")
    return float(value)
