"""What the adapters for modelling libraries share.

An adapter only translates. Every status that it reports is that of a solve, even where the answer
looks plain, since only the solver's check allows for rounding.
"""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from ._arrays import Vector
from ._listener import Listener, Log, Stream, log_stream
from ._model import Model
from ._results import Solution, Status, WarmStart
from ._settings import DEFAULTS
from ._solver import Namer, Solver

_WITH_POINT = (Status.OPTIMAL, Status.TIME_LIMIT, Status.ITERATION_LIMIT, Status.INTERRUPTED)


def solve(
    model: Model,
    options: Mapping[str, Any],
    logs: Iterable[Log] = (),
    warm_start: Solution | WarmStart | None = None,
    name: Namer | None = None,
) -> Solution:
    """Solve with a user's options, which are settings, `log` and `callback`.

    The log goes to each of `logs`, which the modelling library asks for, and to the option `log`.
    `name` is asked only about a conflict, since naming all of a model takes long.
    """
    settings = dict(options)
    streams = [log_stream(log) for log in (*logs, settings.pop("log", False))]
    distinct = {id(stream): stream for stream in streams if stream is not None}
    callback = settings.pop("callback", None)
    log = _Tee(list(distinct.values())) if distinct else False
    return Solver(model, **settings)._solve(warm_start, Listener(log, callback), name)


@contextmanager
def log_file(path: str | os.PathLike[str] | None) -> Iterator[Log]:
    """A log that goes to the file at `path`, or no log if there is no path."""
    if not path:
        yield False
        return
    with open(path, "w", encoding="utf-8") as file:
        yield file


class _Tee:
    def __init__(self, streams: list[Stream]) -> None:
        self._streams = streams

    def write(self, text: str) -> None:
        for stream in self._streams:
            stream.write(text)

    def flush(self) -> None:
        for stream in self._streams:
            stream.flush()


def has_point(solution: Solution) -> bool:
    """Whether the vectors are an answer, or the best approach to one."""
    return solution.status in _WITH_POINT


def is_feasible(solution: Solution, options: Mapping[str, Any]) -> bool:
    """Whether `x` meets the rows to the tolerance of these options. It always meets its bounds."""
    if solution.status in (Status.OPTIMAL, Status.UNBOUNDED):
        return True
    errors, tolerance = solution.residuals, options.get("tolerance") or DEFAULTS["tolerance"]
    return errors is not None and max(errors.primal, errors.worst_row) <= float(tolerance)


def integers_refused(remedy: str) -> str:
    """The message for a model with integer variables."""
    return (
        "the model has integer variables, and Peaceman solves only continuous ones;"
        f" use {remedy} to solve the relaxation"
    )


def bound_vectors(pairs: Iterable[tuple[float | None, float | None]]) -> tuple[Vector, Vector]:
    """Lower and upper bounds, from pairs in which `None` means no bound."""
    filled = [(-np.inf if lo is None else lo, np.inf if up is None else up) for lo, up in pairs]
    lower, upper = np.array(filled, dtype=float).reshape(-1, 2).T
    return lower, upper
