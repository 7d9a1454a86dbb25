#!/usr/bin/env python3
"""Times loops that change a model and solve it again, beside highspy and OSQP.

    pip install highspy osqp
    benches/resolves.py [--seed N] [MODEL ...]

Each figure is the least of five runs, in milliseconds a round, with the changes included. Given
MODEL files, it compares a cold solve of each with a solve after a small change instead.
"""

import argparse
import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import highspy
import numpy as np
import osqp
from numpy.typing import NDArray
from scipy import sparse

import peaceman

Vector = NDArray[np.float64]
RUNS = 5


class Clock:
    """The time that one loop has spent in its solver."""

    def __init__(self) -> None:
        self.seconds, self.rounds = 0.0, 0

    @contextmanager
    def round(self, count: int = 1) -> Iterator[None]:
        began = time.perf_counter()
        yield
        self.seconds += time.perf_counter() - began
        self.rounds += count


def in_highs(model: peaceman.Model) -> Any:
    highs = highspy.Highs()  # type: ignore[no-untyped-call, unused-ignore]
    lp, matrix = highspy.HighsLp(), model.matrix
    highs.setOptionValue("output_flag", False)
    lp.num_row_, lp.num_col_ = model.shape
    lp.col_cost_ = model.cost
    lp.col_lower_, lp.col_upper_ = model.column_bounds
    lp.row_lower_, lp.row_upper_ = model.row_bounds
    stored = lp.a_matrix_
    stored.start_, stored.index_, stored.value_ = matrix.indptr, matrix.indices, matrix.data
    highs.passModel(lp)
    return highs


def best_pattern(widths: NDArray[np.int64], prices: Vector, roll: int) -> Vector:
    """The pieces of greatest price that fit in a roll."""
    worth, last = np.zeros(roll + 1), np.full(roll + 1, -1)
    for room in range(widths.min(), roll + 1):
        options = np.where(widths <= room, worth[np.maximum(room - widths, 0)] + prices, 0)
        if options.max() > 0:
            worth[room], last[room] = options.max(), options.argmax()
    pattern = np.zeros(len(widths))
    while last[roll] >= 0:
        pattern[last[roll]] += 1
        roll -= widths[last[roll]]
    return pattern


def cutting_stock(random: np.random.Generator, ours: bool, clock: Clock) -> float:
    widths, demands = random.choice(np.arange(50, 500), 60, False), random.integers(10, 100, 60)
    model = peaceman.Model(np.ones(60), np.diag(1000 // widths), row_bounds=(demands, None))
    solver, highs, pattern = peaceman.Solver(model), in_highs(model), None
    while True:
        with clock.round():
            if ours:
                if pattern is not None:
                    solver.add_columns(1.0, pattern[:, None])
                prices = solver.solve().y
            else:
                if pattern is not None:
                    used = np.flatnonzero(pattern)
                    highs.addCol(1, 0, np.inf, len(used), used, pattern[used])
                highs.run()
                prices = np.array(highs.getSolution().row_dual)
        pattern = best_pattern(widths, prices, 1000)
        if pattern @ prices <= 1 + 1e-6:
            return float(prices @ demands)


def cutting_planes(random: np.random.Generator, ours: bool, clock: Clock) -> float:
    """The portfolio of 50 assets with the least mean loss in its worst 100 of 2,000 outcomes."""
    returns = random.normal(size=(2000, 50)) * 0.02 + random.random(50) * 0.002
    risk = np.eye(51)[50]
    model = peaceman.Model(risk, [1 - risk], row_bounds=(1, 1), column_bounds=(-risk, None))
    solver, highs, cut = peaceman.Solver(model), in_highs(model), None
    while True:
        with clock.round():
            if ours:
                if cut is not None:
                    solver.add_rows(cut[None], (None, 0))
                x = solver.solve().x
            else:
                if cut is not None:
                    highs.addRow(-np.inf, 0, 51, np.arange(51), cut)
                highs.run()
                x = np.array(highs.getSolution().col_value)
        cut = np.append(-returns[np.argsort(returns @ x[:50])[:100]].mean(0), -1)
        if cut @ x < 1e-5 or clock.rounds == 300:
            # Rounding sends the two loops different ways, so ours is held to HiGHS on its own cuts.
            last = in_highs(solver.model) if ours else highs
            last.run()
            return float(x[50] / last.getObjectiveValue())


def scenarios(
    random: np.random.Generator, ours: bool, clock: Clock, at_once: bool = False
) -> float:
    """Twenty plants supply fifty towns, for each of 1,000 demands."""
    cost = np.append(random.random(1000) * 10 + 1, np.full(50, 100.0))
    supply, demand = np.kron(np.eye(20), np.ones(50)), np.kron(np.ones(20), np.eye(50))
    matrix = np.block([[supply, np.zeros((20, 50))], [demand, np.eye(50)]])
    lowers = np.hstack([np.full((1000, 20), -np.inf), random.uniform(5, 15, (1000, 50))])
    upper = np.append(np.full(20, 26.25), np.full(50, np.inf))
    model = peaceman.Model(cost, matrix, row_bounds=(lowers[0], upper))
    solver, highs, total = peaceman.Solver(model), in_highs(model), 0.0
    if ours and at_once:
        with clock.round(1000):
            solutions = solver.solve_scenarios(row_bounds=(lowers, upper))
        return sum(solution.objective or math.nan for solution in solutions)
    rows = np.arange(70, dtype=np.int32)
    for lower in lowers:
        with clock.round():
            if ours:
                solver.set_row_bounds(lower, upper)
                total += solver.solve().objective or math.nan
            else:
                highs.changeRowsBounds(70, rows, lower, upper)
                highs.run()
                highs.getSolution()
                total += highs.getObjectiveValue()
    return total


def control(random: np.random.Generator, ours: bool, clock: Clock) -> float:
    """Predictive control of 12 states by 4 inputs, with a horizon of 20, for 200 steps."""
    dynamics = np.eye(12) + 0.1 * random.normal(size=(12, 12))
    dynamics /= np.abs(np.linalg.eigvals(dynamics)).max()
    inputs = random.normal(size=(12, 4)) * 0.3
    states = np.kron(np.eye(21, k=-1), dynamics) - np.eye(252)
    matrix = np.hstack([states, np.kron(np.eye(21, 20, k=-1), inputs)])
    hessian, limit = np.diag(np.repeat([1, 0.1], [252, 80])), np.repeat([50, 0.5], [252, 80])
    noises, state = random.normal(size=(200, 12)) * 0.1, random.normal(size=12) * 2
    side, zero = np.zeros(252), np.zeros(332)
    bounds = np.append(side, -limit), np.append(side, limit)
    model = peaceman.Model(
        zero, matrix, hessian=hessian, row_bounds=(0, 0), column_bounds=(-limit, limit)
    )
    solver, peer = peaceman.Solver(model), osqp.OSQP()
    rows = sparse.csc_matrix(np.vstack([matrix, np.eye(332)]))
    peer.setup(
        sparse.csc_matrix(hessian), zero, rows, *bounds, eps_abs=1e-6, eps_rel=1e-6, verbose=False
    )
    for noise in noises:
        side[:12] = bounds[0][:12] = bounds[1][:12] = -state
        with clock.round():
            if ours:
                solver.set_row_bounds(side, side)
                x = solver.solve().x
            else:
                peer.update(l=bounds[0], u=bounds[1])
                x = peer.solve(raise_error=True).x
        state = dynamics @ state + inputs @ x[252:256] + noise
    return float(np.linalg.norm(state))


def race(name: str, loop: Callable[[np.random.Generator, bool, Clock], float], seed: int) -> None:
    best, values = {True: math.inf, False: math.inf}, {}
    for ours in [True, False] * RUNS:
        clock = Clock()
        values[ours] = loop(np.random.default_rng(seed), ours, clock)
        best[ours] = min(best[ours], 1e3 * clock.seconds / clock.rounds)
    if not math.isclose(values[True], values[False], rel_tol=1e-3, abs_tol=2e-5):
        raise SystemExit(f"{name}: the answers differ: {values}")
    print(f"{name:24}{best[True]:9.3f}{best[False]:9.3f}{best[True] / best[False]:7.2f}")


def after_changes(path: str, random: np.random.Generator) -> list[float]:
    """The share of the cold time after 1% of the rows move by 1%, and after 100 rows are added."""
    solver = peaceman.Solver(path, relax=True, time_limit=120)
    cold, (rows, columns) = solver.solve(), solver.model.shape
    factors = np.where(random.random(rows) < 0.01, random.choice([0.99, 1.01], rows), 1)
    solver.set_row_bounds(*(side * factors for side in solver.model.row_bounds))
    moved = solver.solve()
    # Each new row asks for 1% less of a sum of ten columns.
    places = np.arange(1000) // 10, random.integers(columns, size=1000)
    sums = sparse.csr_array((np.ones(1000), places), shape=(100, columns))
    reached = np.asarray(sums @ moved.x)
    solver.add_rows(sums, (None, reached - 0.01 * np.abs(reached)))
    solves = [cold, moved, solver.solve()]
    print(path, *(f"{own.status} {own.seconds.solve:.2f} s" for own in solves), sep=", ")
    return [own.seconds.solve / cold.seconds.solve for own in solves[1:]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if options.models:
        random = np.random.default_rng(options.seed)
        shares = [after_changes(path, random) for path in options.models]
        print("geometric means of the shares:", np.exp(np.log(shares).mean(0)).round(2))
        return
    print(f"{'':24}{'peaceman':>9}{'peer':>9}{'ratio':>7}")
    race("cutting stock", cutting_stock, options.seed)
    race("cutting planes", cutting_planes, options.seed)
    race("scenarios in sequence", scenarios, options.seed)
    race("scenarios in one call", partial(scenarios, at_once=True), options.seed)
    race("control", control, options.seed)


if __name__ == "__main__":
    main()
