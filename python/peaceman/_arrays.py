"""Users' arrays, checked and converted to what the native layer reads."""

from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

Vector: TypeAlias = NDArray[np.float64]
MatrixLike: TypeAlias = "ArrayLike | sparse.sparray[Any, Any] | sparse.spmatrix[Any]"
Entries: TypeAlias = "sparse.coo_array[np.float64, tuple[int, int]]"
BoundsLike: TypeAlias = tuple[ArrayLike | None, ArrayLike | None]

# Checked before a bound is repeated for each row or column, which could exhaust the memory.
_MAX_DIMENSION = 2**31 - 1


class NotNumericError(ValueError, TypeError):
    """Bad input is a `ValueError` here, and this kind is a `TypeError` in SciPy."""


def floats(name: str, values: object) -> Vector:
    """An array of any shape as aligned, native f64. `None` becomes NaN."""
    try:
        if type(values) is np.ndarray and values.dtype == np.float64 and values.flags.aligned:
            return values
        if np.ma.is_masked(values):
            raise TypeError("some are masked")
        array = np.asarray(values)
        if array.dtype.kind in "cmM":
            raise TypeError(f"their type is {array.dtype}")
        return array.astype(np.float64, copy=not array.flags.aligned)
    except (TypeError, ValueError, OverflowError) as error:
        raise NotNumericError(f"{name} must hold real numbers: {error}") from None


def vector(name: str, values: object) -> Vector:
    """A vector, which may be given as one row or one column."""
    array = floats(name, values)
    if array.squeeze().ndim > 1:
        raise ValueError(f"{name} must be a vector, but has shape {array.shape}")
    return array.ravel()


def sides(name: str, pair: BoundsLike) -> tuple[Vector, Vector]:
    """Lower and upper bounds of any shape, in which `None` means no bound."""
    # A list or an array of two pairs could mean either way round.
    if not isinstance(pair, tuple) or len(pair) != 2:
        raise ValueError(f"{name} must be a tuple (lower, upper)")

    def side(values: ArrayLike | None, missing: float) -> Vector:
        if values is None or type(values) is float:
            return np.array(missing if values is None else values)
        array = floats(name, values)
        # Unlike NaN, which is an error, `None` means no bound.
        if np.isnan(array).any():
            absent = [value is None for value in np.asarray(values, dtype=object).flat]
            array = np.where(np.reshape(absent, array.shape), missing, array)
        return array

    return side(pair[0], -np.inf), side(pair[1], np.inf)


def bounds(name: str, pair: BoundsLike, length: int) -> tuple[Vector, Vector]:
    """Lower and upper bounds, each from a vector, one number for all, or `None` for no bound."""
    lower, upper = (
        np.full(length, side) if side.ndim == 0 else vector(name, side)
        for side in sides(name, pair)
    )
    return lower, upper


def repeated(name: str, values: object, length: int) -> Vector:
    """A vector of this length, from one that has it or from one number for all."""
    array = floats(name, values)
    array = array.repeat(length) if array.ndim == 0 else vector(name, array)
    if array.size != length:
        raise ValueError(f"{name} has length {array.size}, but must have length {length}")
    return array


def entries(name: str, matrix: Any) -> Entries:
    """A matrix of any format as f64 entries. Repeats are left for f64 to sum."""
    if not sparse.issparse(matrix):
        matrix = floats(name, matrix)
    if matrix.ndim != 2:
        raise ValueError(f"{name} must have two dimensions, but has shape {matrix.shape}")
    if max(matrix.shape) > _MAX_DIMENSION:
        raise ValueError(f"{name} has shape {matrix.shape}, but the limit is {_MAX_DIMENSION}")
    try:
        listed = sparse.coo_array(_checked(matrix))
        values = floats("its entries", listed.data)
        return sparse.coo_array((values, (listed.row, listed.col)), shape=matrix.shape)
    except ValueError as error:
        raise ValueError(f"{name} is malformed: {error}") from None


def triplets(name: str, matrix: Any) -> tuple[tuple[int, int], tuple[object, object, Vector]]:
    """The shape of a matrix, and the rows, columns and values of its entries."""
    if isinstance(matrix, np.ndarray) or not sparse.issparse(matrix):
        matrix = floats(name, matrix)
    if isinstance(matrix, np.ndarray) and matrix.ndim == 2 and max(matrix.shape) <= _MAX_DIMENSION:
        # SciPy takes ten times as long over a new row or two.
        rows, columns = matrix.nonzero()
        values = matrix[rows, columns]
    else:
        listed = entries(name, matrix)
        rows, columns, values = np.asarray(listed.row), np.asarray(listed.col), listed.data
    return matrix.shape, (rows.astype(np.uint64), columns.astype(np.uint64), values)


def indices(name: str, given: ArrayLike) -> NDArray[np.uint64]:
    """A vector of indices."""
    found = np.asarray(given)
    if found.ndim != 1 or (found.size and (found.dtype.kind not in "iu" or found.min() < 0)):
        raise ValueError(f"{name} must be a vector of indices, counted from 0")
    return found.astype(np.uint64)


def _checked(matrix: Any) -> Any:
    """SciPy's conversions trust the offsets of a compressed matrix, and its check edits them."""
    if hasattr(matrix, "check_format"):
        matrix = matrix.copy()
        matrix.check_format(full_check=True)
    return matrix


def names(name: str, given: Iterable[str] | None) -> list[str]:
    """Names as a list, which is empty if there are none."""
    if given is None:
        return []
    listed = list(given)
    if isinstance(given, str) or not all(isinstance(item, str) for item in listed):
        raise ValueError(f"{name} must be a sequence of strings")
    try:
        "".join(listed).encode()
    except UnicodeEncodeError as error:
        raise ValueError(f"{name} must be valid Unicode: {error.reason}") from None
    return listed
