"""Solving a model: once, or again after changes."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from types import MappingProxyType
from typing import Any, TypeAlias, Unpack

import numpy as np
from numpy.typing import ArrayLike

from . import _arrays, _native, _scenarios, _settings
from ._arrays import BoundsLike, MatrixLike, Vector
from ._basis import Basis, encoded
from ._listener import Callback, Listener, Log
from ._model import Model, describe_model, read
from ._results import Solution, WarmStart, solution_from, summary
from ._settings import Settings

Namer: TypeAlias = Callable[[str, int], str]
"""A modelling library's name for the row or the column at an index."""


class Solver:
    """A model that can be changed and solved again. `Settings` lists the keywords.

    Each solve goes on from the last one's answer: by simplex pivots, from the active set, or by
    iterating. After a `ValueError` in a change, the model is as it was. Any thread may use a
    solver; calls to one solver take turns.
    """

    def __init__(self, model: Model | str | os.PathLike[str], **settings: Unpack[Settings]) -> None:
        if not isinstance(model, Model | str | os.PathLike):
            raise ValueError(f"model must be a peaceman.Model or a path, not {type(model)}")
        self._settings = _settings.complete(settings)
        self._model = model if isinstance(model, Model) else read(model)
        self._reset()

    @property
    def model(self) -> Model:
        """The model, with any changes."""
        return self._model

    @property
    def settings(self) -> Mapping[str, Any]:
        """Every setting, read-only."""
        return MappingProxyType(self._settings)

    def configure(self, **settings: Unpack[Settings]) -> None:
        """Change these settings and keep the others."""
        with self._turn() as worker:
            changed = _settings.complete({**self._settings, **settings})
            worker.set_settings(changed)
            self._settings = changed

    def set_cost(self, cost: ArrayLike) -> None:
        """Replace the costs."""
        with self._turn() as worker:
            self._model = Model._wrap(worker.set_cost(_arrays.vector("cost", cost)))

    def set_column_bounds(self, lower: ArrayLike | None, upper: ArrayLike | None) -> None:
        """Replace the bounds on `x`. Each is a vector, one number for all, or `None` for none."""
        bounds = _arrays.bounds("column_bounds", (lower, upper), self._model.shape[1])
        with self._turn() as worker:
            self._model = Model._wrap(worker.set_column_bounds(*bounds))

    def set_row_bounds(self, lower: ArrayLike | None, upper: ArrayLike | None) -> None:
        """Replace the bounds on `matrix @ x`, given as for `set_column_bounds`."""
        bounds = _arrays.bounds("row_bounds", (lower, upper), self._model.shape[0])
        with self._turn() as worker:
            self._model = Model._wrap(worker.set_row_bounds(*bounds))

    def add_rows(
        self, matrix: MatrixLike, bounds: BoundsLike, names: Iterable[str] | None = None
    ) -> None:
        """Append a row for each row of `matrix`, with `bounds` as `(lower, upper)`."""
        self._add(None, matrix, bounds, names)

    def add_columns(
        self,
        cost: ArrayLike,
        matrix: MatrixLike,
        bounds: BoundsLike = (0.0, None),
        names: Iterable[str] | None = None,
    ) -> None:
        """Append a column for each column of `matrix`, with `bounds` as `(lower, upper)`."""
        self._add(_arrays.floats("cost", cost), matrix, bounds, names)

    def delete_rows(self, rows: ArrayLike) -> None:
        """Delete the rows at these indices. The others keep their order, and close up."""
        self._edit("rows", {"rows": rows})

    def delete_columns(self, columns: ArrayLike) -> None:
        """Delete the columns at these indices. The others keep their order, and close up."""
        self._edit("columns", {"columns": columns})

    def change_cost(self, columns: ArrayLike, cost: ArrayLike) -> None:
        """Set the cost at one index or at several. One number may stand for all."""
        self._edit("cost", {"columns": columns}, cost=cost)

    def change_column_bounds(
        self, columns: ArrayLike, lower: ArrayLike | None, upper: ArrayLike | None
    ) -> None:
        """Set both bounds of these columns. `None` means no bound."""
        lower, upper = _arrays.sides("bounds", (lower, upper))
        self._edit("column bounds", {"columns": columns}, lower=lower, upper=upper)

    def change_row_bounds(
        self, rows: ArrayLike, lower: ArrayLike | None, upper: ArrayLike | None
    ) -> None:
        """Set both bounds of these rows. `None` means no bound."""
        lower, upper = _arrays.sides("bounds", (lower, upper))
        self._edit("row bounds", {"rows": rows}, lower=lower, upper=upper)

    def change_matrix(self, rows: ArrayLike, columns: ArrayLike, values: ArrayLike) -> None:
        """Set `matrix[rows[k], columns[k]]` to `values[k]`. Zero removes an entry."""
        self._edit("matrix", {"rows": rows, "columns": columns}, values=values)

    def change_hessian(self, rows: ArrayLike, columns: ArrayLike, values: ArrayLike) -> None:
        """Set entries of the Hessian in the same way, and their mirror images."""
        self._edit("hessian", {"rows": rows, "columns": columns}, values=values)

    def solve_scenarios(
        self,
        *,
        cost: ArrayLike | None = None,
        column_bounds: BoundsLike | None = None,
        row_bounds: BoundsLike | None = None,
    ) -> list[Solution]:
        """Solve many variants of the model, which stays as it is. Each has its own status.

        The cost and each side of the bounds is an array with a row for each scenario, or else is
        given as for one model and holds for all. What is left out is the model's own.
        """
        with self._turn() as worker:
            count, stacks = _scenarios.stacked(self._model.shape, cost, column_bounds, row_bounds)
            return [solution_from(fields) for fields in worker.solve_scenarios(count, stacks)]

    def solve(
        self,
        *,
        warm_start: Solution | WarmStart | None = None,
        callback: Callback | None = None,
        log: Log = False,
    ) -> Solution:
        """Solve the model as it now stands. The arguments are those of `peaceman.solve`.

        After Ctrl-C or an exception in the callback, the next solve goes on from the best point.
        """
        return self._solve(warm_start, Listener(log, callback))

    def _solve(
        self, warm_start: Solution | WarmStart | None, listener: Listener, name: Namer | None = None
    ) -> Solution:
        with self._turn() as worker:
            if warm_start is not None:
                _start_from(worker, warm_start)
            if listener.has_log:
                listener.write(f"Peaceman {_native.VERSION}: {describe_model(self._model._lp)}")
            fields = worker.solve(listener, listener.interval)
        if name and fields["conflict"]:
            for member in fields["conflict"]["members"]:
                member["name"] = name(member["axis"], member["index"])
        solution = solution_from(fields)
        if listener.has_log:
            listener.write(summary(solution))
            if solution.conflict:
                listener.write(str(solution.conflict))
        return solution

    def _add(
        self,
        cost: Vector | None,
        matrix: MatrixLike,
        bounds: BoundsLike,
        names: Iterable[str] | None,
    ) -> None:
        shape, entries = _arrays.triplets("matrix", matrix)
        added, shared = (0, 1) if cost is None else (1, 0)
        lower, upper = (
            _arrays.repeated("bounds", side, shape[added])
            for side in _arrays.sides("bounds", bounds)
        )
        cost = None if cost is None else _arrays.repeated("cost", cost, shape[added])
        with self._turn() as worker:
            if shape[shared] != (count := self._model.shape[shared]):
                axis = ("rows", "columns")[shared]
                raise ValueError(f"matrix has {shape[shared]} {axis}, but the model has {count}")
            self._model = Model._wrap(
                worker.add(cost, (lower, upper), entries, _arrays.names("names", names))
            )

    def _edit(self, kind: str, places: Mapping[str, ArrayLike], **numbers: ArrayLike) -> None:
        indices = [_arrays.indices(name, np.atleast_1d(given)) for name, given in places.items()]
        if indices[0].size != indices[-1].size:
            raise ValueError("rows and columns must be as long as each other")
        vectors = [
            _arrays.repeated(name, given, indices[0].size) for name, given in numbers.items()
        ]
        with self._turn() as worker:
            self._model = Model._wrap(worker.edit(kind, indices, vectors))

    def __repr__(self) -> str:
        return f"<peaceman.Solver of {self._model!r}>"

    def _reset(self) -> None:
        self._process = os.getpid()
        self._lock = threading.RLock()
        self._busy = False
        self._worker: _native.Solver | None = None

    @contextmanager
    def _turn(self) -> Iterator[_native.Solver]:
        """Sole use of the native solver, which is started afresh after a fork or a panic."""
        if self._process != os.getpid():
            self._reset()
        with self._lock:
            if self._busy:
                raise RuntimeError("a solver cannot be changed or run from its own callback")
            if self._worker is None:
                self._worker = _native.Solver(self._model._lp, self._settings)
            try:
                self._busy = True
                yield self._worker
            except _native.InternalError:
                self._worker = None
                raise
            finally:
                self._busy = False


def solve(
    model: Model | str | os.PathLike[str],
    *,
    warm_start: Solution | WarmStart | None = None,
    callback: Callback | None = None,
    log: Log = False,
    **settings: Unpack[Settings],
) -> Solution:
    """Solve a model, or the file at a path. The GIL is released meanwhile, and Ctrl-C works.

    Args:
        model: A `Model`, or a path for `read`.
        warm_start: An earlier solution, or a `WarmStart`.
        callback: Called on this thread with a `Progress` at each check. A true result stops the
            solve with the status `interrupted`; an exception stops it and propagates.
        log: `True` for `sys.stdout`, or an open text stream.
        **settings: See `Settings`.

    Raises:
        ValueError: The input is bad. How a solve ended is its `status`, never an exception.
        DeviceError: The device that was asked for cannot be used.
    """
    return Solver(model, **settings).solve(warm_start=warm_start, callback=callback, log=log)


def _start_from(worker: _native.Solver, start: Solution | WarmStart) -> None:
    if not isinstance(start, Solution | WarmStart):
        raise ValueError(f"warm_start must be a Solution or a WarmStart, not {type(start)}")
    x = None if start.x is None else _arrays.vector("the starting x", start.x)
    y = None if start.y is None else _arrays.vector("the starting y", start.y)
    sigma = None if start.sigma is None else _arrays.floats("sigma", start.sigma).item()
    if not isinstance(start.basis, Basis | None):
        raise ValueError(f"the starting basis must be a peaceman.Basis, not {type(start.basis)}")
    worker.set_warm_start(x, y, sigma, encoded(start.basis) if start.basis else None)
