"""A linear or quadratic program, from arrays or from a file."""

import os
import warnings
from collections.abc import Iterable
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from . import _arrays, _native
from ._arrays import BoundsLike, MatrixLike, Vector


class Model:
    """Optimise `cost @ x + offset`, with bounds on `matrix @ x` (rows) and on `x` (columns).

    `matrix` is dense, or sparse in any SciPy format; repeated entries are summed. Bounds are a
    tuple `(lower, upper)`, and each side is a vector, one number for all, or `None` for no bound.
    Bounds of 1e20 and more are infinite.

    `hessian` adds `x @ hessian @ x / 2` to the objective, and holds both triangles of a symmetric
    matrix. Solving refuses an objective that is not convex, or not concave if it is maximised.

    `integer_columns` holds indices. Solving refuses such columns unless the setting `relax` is on.

    A model keeps a copy of its data and never changes: see `Solver` for changes. Bad input raises
    a `ValueError` that names the cause.
    """

    def __init__(
        self,
        cost: ArrayLike,
        matrix: "MatrixLike | None" = None,
        *,
        hessian: "MatrixLike | None" = None,
        row_bounds: BoundsLike | None = None,
        column_bounds: BoundsLike = (0.0, None),
        maximize: bool = False,
        offset: float = 0.0,
        name: str = "",
        row_names: Iterable[str] | None = None,
        column_names: Iterable[str] | None = None,
        integer_columns: ArrayLike = (),
    ) -> None:
        cost = _arrays.vector("cost", cost)
        (rows, columns), entries = _arrays.triplets(
            "matrix", np.empty((0, cost.size)) if matrix is None else matrix
        )
        if columns != cost.size:
            raise ValueError(f"matrix has {columns} columns, but cost has length {cost.size}")
        square = (columns, columns)
        shape, quadratic = _arrays.triplets(
            "hessian", sparse.coo_array(square) if hessian is None else hessian
        )
        if shape != square:
            raise ValueError(f"hessian has shape {shape}, but cost has length {columns}")
        if row_bounds is None:
            if rows:
                raise ValueError("a matrix needs row_bounds=(lower, upper)")
            row_bounds = (None, None)
        if maximize not in (False, True):
            raise ValueError(f"maximize is {maximize!r}, but must be True or False")
        constant = _arrays.floats("offset", offset)
        if constant.size != 1:
            raise ValueError(f"offset must be one number, but has shape {constant.shape}")
        parts = {
            "name": _arrays.names("name", [name])[0],
            "maximize": bool(maximize),
            "offset": constant.item(),
            "shape": (rows, columns),
            "entries": entries,
            "hessian": quadratic,
            "cost": cost,
            "column_bounds": _arrays.bounds("column_bounds", column_bounds, columns),
            "row_bounds": _arrays.bounds("row_bounds", row_bounds, rows),
            "column_names": _arrays.names("column_names", column_names),
            "row_names": _arrays.names("row_names", row_names),
            "integer_columns": _arrays.indices("integer_columns", integer_columns),
        }
        self._lp = _native.Lp(parts)

    @classmethod
    def _wrap(cls, lp: _native.Lp) -> Self:
        model = cls.__new__(cls)
        model._lp = lp
        return model

    @property
    def name(self) -> str:
        """The model's name, which may be empty."""
        return self._lp.name()

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of rows and of columns."""
        return self._lp.shape()

    @property
    def maximize(self) -> bool:
        """Whether the objective is maximised."""
        return self._lp.maximize()

    @property
    def offset(self) -> float:
        """The objective's constant."""
        return self._lp.offset()

    @property
    def cost(self) -> Vector:
        """The costs, read-only."""
        return _read_only(self._lp.cost())

    @property
    def matrix(self) -> "sparse.csc_array[np.float64]":
        """A copy of the matrix."""
        return _compressed(self._lp.matrix(), self.shape)

    @property
    def hessian(self) -> "sparse.csc_array[np.float64] | None":
        """A copy of both triangles of the Hessian, or `None` if the objective is linear."""
        parts, columns = self._lp.hessian(), self.shape[1]
        return None if parts is None else _compressed(parts, (columns, columns))

    @property
    def column_bounds(self) -> tuple[Vector, Vector]:
        """The lower and upper bounds on `x`, read-only."""
        lower, upper = self._lp.column_bounds()
        return _read_only(lower), _read_only(upper)

    @property
    def row_bounds(self) -> tuple[Vector, Vector]:
        """The lower and upper bounds on `matrix @ x`, read-only."""
        lower, upper = self._lp.row_bounds()
        return _read_only(lower), _read_only(upper)

    @cached_property
    def column_names(self) -> tuple[str, ...]:
        """Each column's name, or `C` and its index if it has none."""
        return tuple(self._lp.column_names())

    @cached_property
    def row_names(self) -> tuple[str, ...]:
        """Each row's name, or `R` and its index if it has none."""
        return tuple(self._lp.row_names())

    @cached_property
    def integer_columns(self) -> tuple[int, ...]:
        """The columns that are marked as integer. Only the setting `relax` lets them be solved."""
        return tuple(self._lp.integer_columns())

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write the model, in the format and compression that the extension names."""
        for remark in self._lp.write(path):
            warnings.warn(remark, stacklevel=2)

    def __repr__(self) -> str:
        name = f" {self.name!r}" if self.name else ""
        sense = "maximize" if self.maximize else "minimize"
        return f"<peaceman.Model{name}: {sense}, {describe_model(self._lp)}>"

    def __reduce__(self) -> tuple[Any, ...]:
        keywords = ("hessian", "row_bounds", "column_bounds", "maximize", "offset", "name")
        lists = ("row_names", "column_names", "integer_columns")
        parts = {key: getattr(self, key) for key in (*keywords, *lists)}
        return partial(Model, **parts), (self.cost, self.matrix)


def read(path: str | os.PathLike[str]) -> Model:
    """Read an MPS or LP file, which may be compressed.

    Whatever the reader had to assume, such as leaving out a free row, comes as a `UserWarning`.
    A malformed file raises a `ValueError` that names the line, and a missing one an `OSError`.
    """
    lp, remarks = _native.read(path)
    for remark in remarks:
        warnings.warn(remark, stacklevel=2)
    return Model._wrap(lp)


def describe_size(rows: int, columns: int, entries: int) -> str:
    return f"{rows:,} rows, {columns:,} columns, {entries:,} entries"


def describe_model(lp: _native.Lp) -> str:
    linear, quadratic = describe_size(*lp.shape(), lp.entry_count()), lp.hessian_entry_count()
    return f"{linear}, {quadratic:,} Hessian entries" if quadratic else linear


def _compressed(
    parts: tuple[bytearray, bytearray, bytearray], shape: tuple[int, int]
) -> "sparse.csc_array[np.float64]":
    values, rows, starts = parts
    indices = np.frombuffer(rows, np.int32), np.frombuffer(starts, np.intp)
    return sparse.csc_array((np.frombuffer(values), *indices), shape=shape)


def _read_only(memory: bytearray) -> Vector:
    """Writing to a copy would seem to change the model, so it is refused."""
    array = np.frombuffer(memory)
    array.flags.writeable = False
    return array
