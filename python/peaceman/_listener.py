"""What happens to a solve's events: the log, the callback and warnings."""

import math
import sys
import warnings
from collections.abc import Callable
from typing import Any, Protocol, TypeAlias

from ._model import describe_size
from ._records import record
from ._results import Progress

_SECONDS_BETWEEN_LINES = 1.0
_HEADING = (
    f"{'iterations':>10} {'seconds':>8} {'objective':>16} {'primal':>8} {'dual':>8} {'gap':>8}"
)


class Stream(Protocol):
    def write(self, text: str, /) -> object: ...
    def flush(self) -> object: ...


Log: TypeAlias = bool | Stream
Callback: TypeAlias = Callable[[Progress], object]


class Listener:
    """Receives the events of one solve, on the thread that asked for it."""

    def __init__(self, log: Log, callback: Callback | None) -> None:
        if callback is not None and not callable(callback):
            raise ValueError(f"callback is {callback!r}, but must be callable")
        self._stream = log_stream(log)
        self._callback = callback
        self._last_line: float | None = None
        self._stage: str | None = None

    @property
    def has_log(self) -> bool:
        """Whether lines go anywhere."""
        return self._stream is not None

    @property
    def interval(self) -> float:
        """Seconds that may pass between reports of progress. Each makes the solver wait."""
        if self._callback is not None:
            return 0.0
        return math.inf if self._stream is None else _SECONDS_BETWEEN_LINES

    def __call__(self, kind: str, details: Any) -> bool:
        """Handle one event, and say whether to stop."""
        match kind:
            case "progress":
                progress = record(Progress, details)
                self._show(progress)
                return self._callback is not None and bool(self._callback(progress))
            case "barrier":
                self._show_barrier(**details)
            case "crossover":
                self._show_crossover(**details)
            case "presolved":
                self.write(f"presolved to {describe_size(*details)}")
            case "loaded":
                device, precision, threads, reason = details
                if reason is not None:
                    self.write(f"auto chose {device['id']}: {reason}")
                self.write(f"{device['id']} ({device['name']}), {precision}, threads: {threads}")
            case "warning":
                warnings.warn(details, RuntimeWarning, stacklevel=3)
            case _:
                self.write(details)
        return False

    def write(self, line: str) -> None:
        """Add a line to the log, if there is one."""
        if self._stream is not None:
            self._stream.write(f"{line}\n")
            self._stream.flush()

    def _show(self, progress: Progress) -> None:
        if self._last_line is None:
            self.write(_HEADING)
        elif progress.seconds < self._last_line + _SECONDS_BETWEEN_LINES:
            return
        self._last_line = progress.seconds
        self.write(
            f"{progress.iterations:10} {progress.seconds:8.2f} {progress.objective:16.8e}"
            f" {progress.primal_residual:8.1e} {progress.dual_residual:8.1e} {progress.gap:8.1e}"
        )

    def _show_barrier(
        self, steps: int, primal_residual: float, dual_residual: float, mu: float, seconds: float
    ) -> None:
        if seconds < (self._last_line or 0.0) + _SECONDS_BETWEEN_LINES:
            return
        self._last_line = seconds
        self.write(
            f"barrier, step {steps}: primal {primal_residual:.1e}, dual {dual_residual:.1e},"
            f" mu {mu:.1e}, at {seconds:.2f} s"
        )

    def _show_crossover(self, stage: str, pivots: int, remaining: int, seconds: float) -> None:
        if stage == self._stage and seconds < (self._last_line or 0.0) + _SECONDS_BETWEEN_LINES:
            return
        self._stage, self._last_line = stage, seconds
        self.write(
            f"crossover, {stage.replace('_', ' ')}: {remaining:,} left after {pivots:,} pivots,"
            f" at {seconds:.2f} s"
        )


def log_stream(log: Any) -> Stream | None:
    """Where the argument `log` sends the log, if anywhere."""
    if hasattr(log, "write") and hasattr(log, "flush"):
        stream: Stream = log
        return stream
    if log not in (False, True, None):
        raise ValueError(f"log is {log!r}, but must be True, False or an open text stream")
    # Looked up for each solve, since notebooks and test runners replace it.
    return sys.stdout if log else None
