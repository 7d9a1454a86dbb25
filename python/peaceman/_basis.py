"""A basis, its file, and the ranges over which it stays optimal."""

import os
import warnings
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arrays import Vector
from ._model import Model

Codes: TypeAlias = NDArray[np.uint8]

_WORDS = np.array(_native.basis_statuses())


@dataclass(frozen=True, eq=False)
class Basis:
    """A vertex, as a simplex solver describes it. As many items are basic as there are rows.

    Each status is `basic`, `lower`, `upper`, or `zero` for one that is free and nonbasic.
    """

    columns: NDArray[np.str_]
    """The status of each column."""
    rows: NDArray[np.str_]
    """The status of each row's activity."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Sensitivity:
    """The ranges of some numbers in a model. Each holds while all the others stay as they are."""

    value: Vector
    """The numbers as the model has them."""
    lower: Vector
    """The least values at which the basis stays optimal, which may be `-inf`."""
    upper: Vector
    """The greatest such values, which may be `inf`."""
    slope: Vector
    """The rate at which the objective changes within the range: x for a cost, and y for a row."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Ranging:
    """The outcome of `ranging`."""

    costs: Sensitivity
    """For each column, the costs at which the basis, and so x, stays optimal."""
    right_hand_sides: Sensitivity
    """For each row, the right-hand sides at which the basis, and so y, stays optimal.

    A nonbasic row's right-hand side is the bound that it is at, and a basic row's is the bound
    nearest to its activity. The two bounds of an equation move together.
    """


def ranging(model: Model, basis: Basis) -> Ranging:
    """Range the costs and right-hand sides. It is a `ValueError` if `basis` is not optimal."""
    costs, sides = _native.ranging(*_arguments(model, basis))
    return Ranging(costs=_sensitivity(costs), right_hand_sides=_sensitivity(sides))


def write_basis(model: Model, basis: Basis, path: str | os.PathLike[str]) -> None:
    """Write an MPS basis (`.bas`) file, with the names that `model.write` gives in an MPS file."""
    for remark in _native.write_basis(*_arguments(model, basis), path):
        warnings.warn(remark, stacklevel=2)


def basis_from(columns: bytearray, rows: bytearray) -> Basis:
    return Basis(_WORDS[np.frombuffer(columns, np.uint8)], _WORDS[np.frombuffer(rows, np.uint8)])


def _arguments(model: object, basis: object) -> tuple[_native.Lp, tuple[Codes, Codes]]:
    if not isinstance(model, Model):
        raise ValueError(f"model must be a peaceman.Model, not {type(model)}")
    if not isinstance(basis, Basis):
        raise ValueError(
            f"basis must be a peaceman.Basis, not {type(basis)}; a solve with crossover=True"
            " finds one, if the model has an optimum"
        )
    return model._lp, encoded(basis)


def encoded(basis: Basis) -> tuple[Codes, Codes]:
    return _codes("columns", basis.columns), _codes("rows", basis.rows)


def _codes(name: str, statuses: ArrayLike) -> Codes:
    words = np.asarray(statuses, dtype=str)
    matches = words[..., np.newaxis] == _WORDS
    if words.ndim != 1 or not matches.any(axis=-1).all():
        raise ValueError(f"the basis's {name} must be a vector of the words {', '.join(_WORDS)}")
    codes: Codes = matches.argmax(axis=-1).astype(np.uint8)
    return codes


def _sensitivity(memory: bytearray) -> Sensitivity:
    value, lower, upper, slope = np.frombuffer(memory).reshape(-1, 4).T
    return Sensitivity(value=value, lower=lower, upper=upper, slope=slope)
