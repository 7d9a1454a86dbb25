"""Writing a model that is never in memory."""

import os
from collections.abc import Iterable
from types import TracebackType
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from . import _arrays, _native
from ._arrays import BoundsLike, MatrixLike, Vector


class PmbWriter:
    """Write a `.pmb` model file in blocks of columns and of rows, in a `with` statement.

    The arguments mean what they do for `Model`. The file appears when the statement ends without
    an exception. Bad input raises a `ValueError`, after which the writer may refuse to go on.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        *,
        name: str = "",
        maximize: bool = False,
        offset: float = 0.0,
    ) -> None:
        if maximize not in (False, True):
            raise ValueError(f"maximize is {maximize!r}, but must be True or False")
        title = _arrays.names("name", [name])[0]
        self._writer = _native.PmbWriter(path, title, bool(maximize), offset)

    def add_columns(
        self,
        cost: ArrayLike,
        *,
        bounds: BoundsLike = (0.0, None),
        names: Iterable[str] | None = None,
    ) -> None:
        """Add one column for each cost."""
        cost = _arrays.vector("cost", cost)
        self._writer.add_columns(cost, *_for_each(cost.size, bounds, names))

    def add_rows(
        self, matrix: "MatrixLike", *, bounds: BoundsLike, names: Iterable[str] | None = None
    ) -> None:
        """Add the rows of `matrix`, whose entries lie in columns that have been added."""
        rows = _arrays.entries("matrix", matrix).tocsr()
        self._writer.add_rows(_compressed(rows), *_for_each(rows.shape[0], bounds, names))

    def add_hessian_columns(self, matrix: "MatrixLike") -> None:
        """Add the next columns of the Hessian's lower triangle, with the rows counted from 0."""
        self._writer.add_hessian_columns(_compressed(_arrays.entries("matrix", matrix).tocsc()))

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        if kind is None:
            self._writer.finish()
        else:
            self._writer.discard()


def _for_each(
    count: int, bounds: BoundsLike, names: Iterable[str] | None
) -> tuple[tuple[Vector, Vector], list[str]]:
    """The bounds and the names of a block of `count` rows or columns."""
    lower, upper = _arrays.bounds("bounds", bounds, count)
    listed = _arrays.names("names", names)
    lengths = {"the lower bounds": lower.size, "the upper bounds": upper.size}
    for what, length in (lengths if names is None else lengths | {"names": len(listed)}).items():
        if length != count:
            raise ValueError(f"{what} have length {length}, but the block has length {count}")
    return (lower, upper), listed


def _compressed(matrix: Any) -> tuple[object, object, Vector]:
    return matrix.indptr.astype(np.uint64), matrix.indices.astype(np.uint64), matrix.data
