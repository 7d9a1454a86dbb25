"""What a user can choose about a solve."""

import os
from collections.abc import Mapping
from typing import Any, Literal, TypedDict

import numpy as np

from . import _native

DEFAULTS: Mapping[str, Any] = _native.complete_settings({})


class Settings(TypedDict, total=False):
    """The keywords that `solve`, `Solver` and the adapters take. `None` means the default."""

    tolerance: float | None
    """The largest relative error of an optimal answer. The default is 1e-6."""
    criterion: Literal["strict", "norm"] | None
    """`strict`, the default, holds each row and column to the tolerance, and not only norms."""
    device: str | None
    """`auto`, `cpu`, `cuda[:N]` or `wgpu[:N]`."""
    precision: Literal["auto", "mixed", "f64"] | None
    """The arithmetic of the iteration. Answers are always checked in f64."""
    method: Literal["repr", "redr", "epr", "edr", "pr", "dr", "hpr"] | None
    """The variant of the splitting method. The default is `repr`."""
    presolve: bool | None
    """Whether to simplify the model first. On by default."""
    scaling: bool | None
    """Whether to scale rows and columns. On by default."""
    active_set: bool | None
    """Whether to iterate on the active rows and columns alone once known. On by default."""
    finish: bool | None
    """Whether a slow run may end with barrier steps, and a small one exactly. On by default."""
    crossover: bool | None
    """Whether to go on from the optimum of an LP to an optimal basis. Off by default."""
    relax: bool | None
    """Whether to treat integer columns as continuous. Off by default, and they are then refused."""
    assume_convex: bool | None
    """Whether you vouch that the objective is convex. Off by default, and it is then checked."""
    conflict: bool | None
    """Whether to make an infeasible model's conflict irreducible, however long that takes."""
    rho: float | None
    """The relaxation factor, in (0, 2]. The default is the method's own."""
    sigma: float | None
    """A fixed penalty parameter. By default it adapts at each restart."""
    time_limit: float | None
    """Seconds that a solve may take."""
    iteration_limit: int | None
    """Iterations that a solve may take."""
    device_speed: float | None
    """Schedule the host's work as if the device were this many times as fast as the CPU."""
    threads: int | None
    """CPU threads. The default is all cores. Results do not depend on it."""
    checkpoint: str | os.PathLike[str] | None
    """A file that progress is saved to, and resumed from when it exists."""
    checkpoint_interval: float | None
    """Seconds between two saves of the checkpoint. The default is 60."""


def complete(given: Mapping[str, object]) -> dict[str, Any]:
    """Check the given settings, and add the defaults of the others."""
    for name in given:
        if name not in DEFAULTS:
            raise ValueError(f"there is no setting {name!r}; there are {', '.join(DEFAULTS)}")
    return _native.complete_settings(
        {name: _plain(name, value) for name, value in given.items() if value is not None}
    )


def _plain(name: str, value: object) -> object:
    """The value as a built-in type."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    # The native layer would read "off" as on, and True as the number 1.
    if isinstance(DEFAULTS[name], bool):
        if not isinstance(value, int) or value not in (False, True):
            raise ValueError(f"{name} is {value!r}, but must be True or False")
    elif isinstance(value, bool):
        raise ValueError(f"{name} is {value}, but is not a switch")
    if name == "iteration_limit" and isinstance(value, float) and value == np.inf:
        return None
    # People write counts as 1e6. Those for which floats are exact are unambiguous.
    if isinstance(value, float) and value.is_integer() and abs(value) <= 2**53:
        return int(value)
    return value
