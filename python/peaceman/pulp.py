"""Peaceman as a PuLP solver. Importing this module registers `pulp.getSolver("PEACEMAN")`."""

import copy
import os
import re
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pulp
from scipy import sparse

from . import _adapting
from ._model import Model
from ._results import Solution, Status, WarmStart

__all__ = ["PEACEMAN"]

_CONCLUSIONS = {
    Status.OPTIMAL: (pulp.LpStatusOptimal, pulp.LpSolutionOptimal),
    Status.INFEASIBLE: (pulp.LpStatusInfeasible, pulp.LpSolutionInfeasible),
    Status.UNBOUNDED: (pulp.LpStatusUnbounded, pulp.LpSolutionUnbounded),
}
_NOT_SOLVED = (pulp.LpStatusNotSolved, pulp.LpSolutionNoSolutionFound)
_SWITCHES = {"on": True, "true": True, "off": False, "false": False}
# Options of PuLP's solvers that steer branch and bound, or a program that is run through files.
# As with those solvers, a MIP gap must not loosen the answer to an LP.
_WITHOUT_EFFECT = frozenset(
    ["gapRel", "gapAbs", "maxNodes", "cuts", "strong", "keepFiles", "path", "timeMode"]
)


class PEACEMAN(pulp.LpSolver):
    """Solves a PuLP problem, and leaves Peaceman's `Solution` in `problem.solverModel`.

    A limit gives the status "Not Solved", with the best point so far in the variables. `pi`, `dj`
    and `slack` are signed as PuLP's default solver signs them.

    Args:
        mip: `False` solves the relaxation of an integer problem, which is otherwise refused.
        msg: Whether to show the log.
        timeLimit: Seconds that a solve may take.
        warmStart: Whether to start from the variables' values and the constraints' duals.
        logPath: A file to write the log to.
        options: Settings as strings, such as `["tolerance 1e-8", "device=cpu"]`.
        **keywords: Any of `peaceman.Settings`, and `log` and `callback` as for `peaceman.solve`.
            PuLP's `gapRel`, `gapAbs`, `maxNodes`, `cuts`, `strong`, `keepFiles`, `path` and
            `timeMode` are accepted and have no effect.
    """

    name = "PEACEMAN"

    def __init__(
        self,
        mip: bool = True,
        msg: bool = True,
        timeLimit: float | None = None,
        warmStart: bool = False,
        *,
        logPath: str | os.PathLike[str] | None = None,
        options: Sequence[str] | None = None,
        **keywords: Any,
    ) -> None:
        log_path = None if logPath is None else os.fspath(logPath)
        super().__init__(
            mip, msg, options, timeLimit, warmStart=warmStart, logPath=log_path, **keywords
        )

    def available(self) -> bool:
        """Always true."""
        return True

    def copy(self) -> Self:
        """A solver with the same settings."""
        # A deep copy would fail on an open log.
        twin = copy.copy(self)
        twin.options, twin.optionsDict = copy.copy(self.options), dict(self.optionsDict)
        return twin

    def actualSolve(self, lp: Any) -> int:
        """Solve `lp`, store the answer in it, and return PuLP's status."""
        if lp.sos1 or lp.sos2:
            raise pulp.PulpSolverError("Peaceman does not support SOS constraints")
        variables, constraints = lp.variables(), lp.constraints()
        options = self._options()
        start = None
        if options.pop("warmStart", False):
            start = WarmStart(
                [v.varValue or 0 for v in variables], [c.pi or 0 for c in constraints]
            )
        model = _model(lp, variables, constraints)
        if model.integer_columns and not options["relax"]:
            raise pulp.PulpSolverError(_adapting.integers_refused("PEACEMAN(mip=False)"))
        with _adapting.log_file(options.pop("logPath", None)) as file:
            solution = _adapting.solve(model, options, [bool(self.msg), file], start)
        _store(model, solution, variables, constraints)
        lp.solverModel = solution
        lp.assignStatus(*_CONCLUSIONS.get(solution.status, _NOT_SOLVED))
        return int(lp.status)

    def _options(self) -> dict[str, Any]:
        given = {"time_limit": self.timeLimit, **self.optionsDict, **_parse(self.options)}
        # PuLP's solvers read 0 as "choose for me".
        given["threads"] = given.get("threads") or None
        given.setdefault("relax", not self.mip)
        return {name: value for name, value in given.items() if name not in _WITHOUT_EFFECT}


# PuLP has no call that registers a solver. `getSolver` and `listSolvers` read this list.
pulp.apis._all_solvers.append(PEACEMAN)


def _parse(options: Sequence[str]) -> dict[str, Any]:
    """Options written as "name value" or "name=value"."""
    parsed: dict[str, Any] = {}
    for option in options:
        match = re.fullmatch(r"\s*(\w+)[\s=]+(\S.*?)\s*", str(option))
        if match is None:
            raise ValueError(
                f"options is {options!r}, but must be a list such as ['tolerance 1e-8']"
            )
        name, text = match.groups()
        try:
            parsed[name] = _SWITCHES[text.lower()] if text.lower() in _SWITCHES else float(text)
        except ValueError:
            parsed[name] = text
    return parsed


def _model(lp: Any, variables: list[Any], constraints: list[Any]) -> Model:
    # By identity, since `==` on variables builds a constraint and names can repeat.
    column = {id(variable): index for index, variable in enumerate(variables)}
    indices: list[int] = []
    values: list[float] = []
    starts = [0]
    for constraint in constraints:
        for variable, value in constraint.items():
            indices.append(column[id(variable)])
            values.append(value)
        starts.append(len(values))
    objective = pulp.LpAffineExpression() if lp.objective is None else lp.objective
    shape = len(constraints), len(variables)
    return Model(
        [objective.get(variable, 0.0) for variable in variables],
        sparse.csr_array((np.array(values, dtype=float), indices, starts), shape=shape),
        row_bounds=_adapting.bound_vectors((c.getLb(), c.getUb()) for c in constraints),
        column_bounds=_adapting.bound_vectors((v.lowBound, v.upBound) for v in variables),
        maximize=lp.sense == pulp.LpMaximize,
        offset=objective.constant,
        row_names=[constraint.name or "" for constraint in constraints],
        column_names=[variable.name or "" for variable in variables],
        integer_columns=np.flatnonzero([variable.cat == pulp.LpInteger for variable in variables]),
    )


def _store(model: Model, solution: Solution, variables: list[Any], constraints: list[Any]) -> None:
    """Without a point, values are cleared so that an earlier solve's are not taken for new."""
    known = _adapting.has_point(solution)
    for variable, x, z in zip(variables, solution.x.tolist(), solution.z.tolist(), strict=True):
        variable.varValue, variable.dj = (x, z) if known else (None, None)
    activities = np.asarray(model.matrix @ solution.x).tolist()
    for row, activity, y in zip(constraints, activities, solution.y.tolist(), strict=True):
        row.slack, row.pi = (-row.constant - activity, y) if known else (None, None)
