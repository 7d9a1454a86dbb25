"""What a solve returns, what it reports on the way, and what it can start from."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import Vector
from ._basis import Basis, basis_from
from ._records import record

_LISTED_MEMBERS = 20


class Status(StrEnum):
    """How a solve ended. Each member equals its word, as in `status == "optimal"`."""

    OPTIMAL = "optimal"
    """The point passed the stopping test in f64 on the model as it was given."""
    INFEASIBLE = "infeasible"
    """A verified ray, or a pair of crossed bounds, shows that no point is feasible."""
    UNBOUNDED = "unbounded"
    """There is a feasible point and a verified ray along which the objective improves."""
    TIME_LIMIT = "time_limit"
    """Time ran out. The point is the best one so far, and need not be feasible."""
    ITERATION_LIMIT = "iteration_limit"
    """The iterations ran out. The point is the best one so far, and need not be feasible."""
    INTERRUPTED = "interrupted"
    """The callback stopped the run. The point is the best one so far."""
    NUMERICAL_TROUBLE = "numerical_trouble"
    """The iterates stopped being finite."""


@dataclass(frozen=True, kw_only=True)
class Residuals:
    """The relative errors of a point, in f64 on the model as it was given."""

    primal: float
    """The 2-norm of the rows' violations, over 1 + |b|."""
    dual: float
    """The 2-norm of c - A'y - z, over 1 + |c|."""
    gap: float
    """The difference of the two objectives, over 1 plus their sizes."""
    worst_row: float
    """The largest violation of any one row, on that row's own scale."""
    worst_column: float
    """The largest dual violation of any one column, on that column's own scale."""
    in_own_units: float = 0.0
    """The largest of the first three, with the model's own units in place of each 1."""


@dataclass(frozen=True, kw_only=True)
class Timings:
    """Seconds spent: `solve` in all, and in each phase. One that did not run is `None`."""

    solve: float
    presolve: float | None
    scale: float | None
    load: float | None
    iterate: float | None
    finish: float | None
    crossover: float | None = None
    start: float | None = None
    check: float | None = None
    reduce: float | None = None
    device: float | None = None
    """The part of the others that a GPU does in its kernels. The rest is the host's."""


@dataclass(frozen=True, kw_only=True)
class ProofTerm:
    """One bound that takes part in a proof of infeasibility."""

    axis: str
    """`row` or `column`."""
    index: int
    """Which row or column."""
    multiplier: float
    """Positive for the lower bound and negative for the upper."""
    bound: float
    """The bound's value."""
    weight: float
    """Its share of the proof, from 0 to 1."""


@dataclass(frozen=True, kw_only=True)
class ConflictMember:
    """One bound in a `Conflict`."""

    axis: str
    """`row` or `column`."""
    index: int
    name: str
    side: str
    """`lower` or `upper`."""

    def __str__(self) -> str:
        return f"the {self.side} bound of {self.axis} {self.name!r}"


@dataclass(frozen=True, kw_only=True)
class Conflict:
    """Bounds that no point meets together, even if all the others are dropped."""

    irreducible: bool
    """Whether a point exists as soon as any one member is dropped too."""
    members: tuple[ConflictMember, ...]

    def __str__(self) -> str:
        kind = "an irreducible conflict" if self.irreducible else "a conflict that may be reducible"
        lines = [f"  {member}" for member in self.members[:_LISTED_MEMBERS]]
        if (rest := len(self.members) - len(lines)) > 0:
            lines.append(f"  and {rest:,} more")
        return "\n".join([f"{kind}:", *lines])


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Solution:
    """The outcome of a solve. A value that does not exist is `None`."""

    status: Status
    """How the solve ended."""
    relaxed: bool = False
    """Whether the model has integer columns. All else here is then about its relaxation."""
    objective: float | None
    """`cost @ x + offset`. Infeasible and unbounded models have none."""
    dual_objective: float | None
    """The objective of `(y, z)`."""
    residuals: Residuals | None
    """How far the point is from optimal."""
    x: Vector
    """The value of each column. For an unbounded model this is a feasible point."""
    y: Vector
    """For each row, the rate at which the objective changes as its active bound rises."""
    z: Vector
    """The same rate for each column's active bound: its reduced cost."""
    dual_ray: Vector | None
    """Row multipliers that prove infeasibility: positive on lower bounds, negative on upper."""
    primal_ray: Vector | None
    """A direction that stays feasible and improves the objective without end."""
    basis: Basis | None = None
    """An optimal basis, if crossover found one. The point is then its vertex."""
    proof: tuple[ProofTerm, ...]
    """The bounds that weigh most in a proof of infeasibility, heaviest first."""
    conflict: Conflict | None = None
    """Bounds that conflict, if the model is infeasible. See the setting `conflict`."""
    iterations: int
    """Iterations of the splitting method, those before a checkpoint included."""
    restarts: int
    """Restarts in this run."""
    finishing_steps: int
    """Steps that the interior-point (barrier) phase took."""
    pivots: int = 0
    """Pushes and simplex pivots that crossover made."""
    sigma: float
    """The penalty parameter's running geometric mean, which a warm start carries over."""
    device: str
    """The device that iterated last, as in `cpu` or `cuda:0`."""
    device_name: str
    """That device's own name."""
    device_kind: str
    """`hardware`, `software` or `simulated`."""
    precision: str
    """The arithmetic that was used last: `mixed` or `f64`."""
    method: str
    """The variant of the method."""
    seconds: Timings
    """Where the time went."""

    def __repr__(self) -> str:
        point = np.array2string(self.x, threshold=8, separator=", ", max_line_width=200)
        shown = "" if self.objective is None else f", x={point}"
        return f"<peaceman.Solution: {summary(self)}{shown}>"


@dataclass(frozen=True, kw_only=True)
class Progress:
    """The state of a solve at one check. The errors are estimates, on the presolved model."""

    iterations: int
    seconds: float
    objective: float
    dual_objective: float
    primal_residual: float
    dual_residual: float
    gap: float
    sigma: float
    restart: bool
    """Whether a restart follows this check."""


@dataclass(frozen=True, eq=False)
class WarmStart:
    """A point to start from. Any part may be missing, and with none the start is cold."""

    x: ArrayLike | None = None
    """The columns' values."""
    y: ArrayLike | None = None
    """The rows' duals, signed as in `Solution.y`."""
    sigma: float | None = None
    """The first value of an adaptive sigma."""
    basis: Basis | None = None
    """A basis, from which an LP goes on by simplex pivots."""


def solution_from(fields: Mapping[str, Any]) -> Solution:
    converted = {
        "status": Status(fields["status"]),
        "residuals": fields["residuals"] and record(Residuals, fields["residuals"]),
        "basis": fields["basis"] and basis_from(*fields["basis"]),
        "proof": tuple(record(ProofTerm, term) for term in fields["proof"]),
        "conflict": fields["conflict"] and _conflict_from(**fields["conflict"]),
        "seconds": record(Timings, fields["seconds"]),
    }
    vectors = {name: np.frombuffer(v) for name, v in fields.items() if isinstance(v, bytearray)}
    return record(Solution, {**fields, **converted, **vectors})


def _conflict_from(irreducible: bool, members: list[dict[str, Any]]) -> Conflict:
    listed = tuple(record(ConflictMember, member) for member in members)
    return Conflict(irreducible=irreducible, members=listed)


def summary(solution: Solution) -> str:
    objective = "" if solution.objective is None else f", objective {solution.objective:.10g}"
    pivots = f" and {solution.pivots:,} pivots" if solution.pivots else ""
    relaxed = " for the relaxation" if solution.relaxed else ""
    return (
        f"{solution.status}{relaxed}{objective}, {solution.iterations:,} iterations{pivots}"
        f" in {solution.seconds.solve:.3g} s on {solution.device}"
    )
