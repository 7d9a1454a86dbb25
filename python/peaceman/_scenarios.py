"""Scenarios of a model, as the arrays that the native layer reads."""

import numpy as np
from numpy.typing import ArrayLike

from . import _arrays
from ._arrays import BoundsLike, Vector


def stacked(
    shape: tuple[int, int],
    cost: ArrayLike | None,
    column_bounds: BoundsLike | None,
    row_bounds: BoundsLike | None,
) -> tuple[int, tuple[object, ...]]:
    """The number of scenarios, and each argument with a row for each of them, flattened."""
    given: dict[str, tuple[Vector, ...]] = {}
    if cost is not None:
        given["cost"] = (_arrays.floats("cost", cost),)
    for name, pair in ("column_bounds", column_bounds), ("row_bounds", row_bounds):
        if pair is not None:
            given[name] = _arrays.sides(name, pair)
    counts = {len(array) for arrays in given.values() for array in arrays if array.ndim == 2}
    if len(counts) != 1:
        raise ValueError(
            f"the arrays must have one row for each scenario, but have {sorted(counts) or 'none'}"
        )
    (count,) = counts

    def spread(name: str, width: int) -> tuple[Vector, ...] | None:
        for array in given.get(name, ()):
            if array.shape not in ((), (width,), (count, width)):
                raise ValueError(f"{name} has shape {array.shape}, but must have {(count, width)}")
        return (
            tuple(np.broadcast_to(a, (count, width)).ravel() for a in given.get(name, ())) or None
        )

    costs = spread("cost", shape[1])
    return count, (
        costs and costs[0],
        spread("column_bounds", shape[1]),
        spread("row_bounds", shape[0]),
    )
