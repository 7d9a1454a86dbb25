"""A solver for large linear and convex quadratic programs, on CPUs and GPUs.

`solve` takes a file or a `Model`, `Solver` changes a model and solves it again, `linprog` stands
in for SciPy's, and `solve_qp` for that of qpsolvers. The modules `cvxpy`, `linopy`, `pulp` and
`pyomo` adapt those libraries, and `linopy` also serves PyPSA.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from ._native import VERSION, DeviceError, InternalError

__version__ = VERSION
__all__ = [
    "Basis",
    "Conflict",
    "ConflictMember",
    "Device",
    "DeviceError",
    "InternalError",
    "Inventory",
    "Model",
    "PmbWriter",
    "Progress",
    "ProofTerm",
    "Ranging",
    "Residuals",
    "Sensitivity",
    "Settings",
    "Solution",
    "Solver",
    "Status",
    "Timings",
    "WarmStart",
    "devices",
    "linprog",
    "ranging",
    "read",
    "solve",
    "solve_qp",
    "write_basis",
]

if TYPE_CHECKING:
    from ._basis import Basis, Ranging, Sensitivity, ranging, write_basis
    from ._devices import Device, Inventory, devices
    from ._linprog import linprog
    from ._model import Model, read
    from ._pmb import PmbWriter
    from ._results import (
        Conflict,
        ConflictMember,
        Progress,
        ProofTerm,
        Residuals,
        Solution,
        Status,
        Timings,
        WarmStart,
    )
    from ._settings import Settings
    from ._solve_qp import solve_qp
    from ._solver import Solver, solve
else:
    # Names load on first use, so that the command starts without NumPy and SciPy.
    def __getattr__(name):
        if name in __all__:
            for home in (
                "_devices",
                "_settings",
                "_basis",
                "_results",
                "_model",
                "_pmb",
                "_solver",
                "_solve_qp",
                "_linprog",
            ):
                if found := getattr(import_module(f"{__name__}.{home}"), name, None):
                    globals()[name] = found
                    return found
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__():
        return sorted({*globals(), *__all__})
