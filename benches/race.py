#!/usr/bin/env python3
"""Races Peaceman against HiGHS on LPs, one run at a time, and checks every answer.

    pip install 'highspy[extras]'    # HiPO is among the extras
    benches/race.py MODELS --peaceman target/release/peaceman --limit 30 --threads 2

A run counts as solved if `peaceman verify` finds its point optimal on the model file. Peaceman is
held to the strict test. HiGHS has other stopping tests, so it is held only to the 2-norms, with ten
times the tolerance. Times leave out reading, and integer columns are relaxed. Means are geometric,
shifted by a hundredth of the limit, and a miss counts as the limit.
"""

import argparse
import csv
import json
import math
import multiprocessing
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import highspy

OURS = "peaceman"
BEST = "best peer"
# HiGHS's own name for each method. Its "ipm" leaves the choice between the first two to HiGHS.
METHODS = {"ipm": "ipx", "hipo": "hipo", "simplex": "simplex"}
MODEL_SUFFIXES = (".mps", ".lp", ".mps.gz", ".lp.gz")
PEER_TOLERANCE_FACTOR = 10
# A process also reads and writes files, and may overrun its limit. It gets this much more.
GRACE_SECONDS = 120


@dataclass(frozen=True)
class Rules:
    peaceman: str
    limit: float
    threads: int
    tolerance: float
    crossover: bool


@dataclass(frozen=True)
class Run:
    """`outcome` is "solved", "limit", "rejected", "no basis", "error" or the solver's status."""

    outcome: str
    seconds: float = math.nan

    def cost(self, limit: float) -> float:
        return self.seconds if self.outcome == "solved" else limit

    def __str__(self) -> str:
        return f"{self.seconds:.3f}" if self.outcome == "solved" else self.outcome


def judge(model: Path, answer: Path, seconds: float, rules: Rules, *, is_peer: bool) -> Run:
    """The result of a run that ended by itself and wrote `answer`."""
    if seconds > rules.limit:
        return Run("limit", seconds)
    tolerance = rules.tolerance * (PEER_TOLERANCE_FACTOR if is_peer else 1)
    test = [f"--tol={tolerance}", f"--criterion={'norm' if is_peer else 'strict'}"]
    command = [rules.peaceman, "verify", str(model), str(answer), "--json", "--relax", *test]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if not done.stdout:
        print(done.stderr, end="", file=sys.stderr)
        return Run("error", seconds)
    report = json.loads(done.stdout)
    is_optimal = report["passed"] and report["verdict"] == "optimal"
    return Run("solved" if is_optimal else "rejected", seconds)


def run_peaceman(model: Path, folder: Path, rules: Rules) -> Run:
    answer = folder / "peaceman.json"
    command = [rules.peaceman, "solve", str(model), "--json", "--quiet", "--device=cpu"]
    command += [f"--solution={answer}", f"--tol={rules.tolerance}", "--relax"]
    command += [f"--time-limit={rules.limit}", f"--threads={rules.threads}"]
    command += ["--crossover"] if rules.crossover else []
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    result = json.loads(done.stdout or "{}")
    if "seconds" not in result:
        print(done.stderr, end="", file=sys.stderr)
        return Run("error")
    status, seconds = result["status"], result["seconds"]["solve"]
    if status != "optimal":
        return Run("limit" if status == "time_limit" else status, seconds)
    if rules.crossover and not json.loads(answer.read_text()).get("basis"):
        return Run("no basis", seconds)
    return judge(model, answer, seconds, rules, is_peer=False)


def solve_with_highs(method: str, model: Path, folder: Path, rules: Rules) -> None:
    """Writes `highs.sol`, and then `highs.json` with the outcome so far and the seconds."""
    # Some versions print a banner whatever their options say.
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    highs = highspy.Highs()  # type: ignore[no-untyped-call, unused-ignore]
    highs.setOptionValue("output_flag", False)
    # The model is read first, since the time limit would apply to that too.
    if highs.readModel(str(model)) == highspy.HighsStatus.kError:
        sys.exit(f"HiGHS cannot read {model}")
    options: dict[str, bool | float | str] = {
        "solver": METHODS[method],
        "solve_relaxation": True,
        "time_limit": rules.limit,
        "threads": rules.threads,
        "run_crossover": "on" if rules.crossover else "off",
    }
    if not rules.crossover:
        options["ipm_optimality_tolerance"] = rules.tolerance
    for name, value in options.items():
        if highs.setOptionValue(name, value) == highspy.HighsStatus.kError:
            sys.exit(f"this HiGHS does not take {name} = {value}: install 'highspy[extras]'")
    began = time.perf_counter()
    highs.run()
    seconds = time.perf_counter() - began
    status = highs.modelStatusToString(highs.getModelStatus()).lower()
    # "Unknown" is a finished run that missed a later check of HiGHS's own, so ours decides.
    outcome = {"optimal": "solved", "unknown": "solved", "time limit reached": "limit"}.get(status)
    if outcome == "solved" and rules.crossover and not highs.getBasis().valid:
        outcome = "no basis"
    highs.writeSolution(str(folder / "highs.sol"), 0)
    (folder / "highs.json").write_text(json.dumps([outcome or status, seconds]))


def run_highs(method: str, model: Path, folder: Path, rules: Rules) -> Run:
    """Each run has a process of its own, so that a crash or an overrun costs only that run."""
    context = multiprocessing.get_context("spawn")
    process = context.Process(target=solve_with_highs, args=(method, model, folder, rules))
    process.start()
    process.join(rules.limit + GRACE_SECONDS)
    if process.is_alive():
        process.kill()
        process.join()
        return Run("limit")
    if process.exitcode != 0:
        return Run("error")
    run = Run(*json.loads((folder / "highs.json").read_text()))
    if run.outcome != "solved":
        return run
    return judge(model, folder / "highs.sol", run.seconds, rules, is_peer=True)


def race(model: Path, peers: Sequence[str], rules: Rules) -> dict[str, Run]:
    with tempfile.TemporaryDirectory() as folder:
        ours = run_peaceman(model, Path(folder), rules)
        others = {f"highs {peer}": run_highs(peer, model, Path(folder), rules) for peer in peers}
    best = min(others.values(), key=lambda run: (run.outcome != "solved", run.cost(rules.limit)))
    return {OURS: ours, **others, BEST: best}


def shifted_mean(runs: Sequence[Run], limit: float) -> float:
    shift = limit / 100
    return math.exp(sum(math.log(run.cost(limit) + shift) for run in runs) / len(runs)) - shift


def summary(races: Sequence[dict[str, Run]], limit: float) -> dict[str, list[str]]:
    columns = {solver: [runs[solver] for runs in races] for solver in races[0]}
    means = {solver: shifted_mean(runs, limit) for solver, runs in columns.items()}

    def wins(runs: Sequence[Run]) -> int:
        pairs = zip(runs, columns[OURS], strict=True)
        return sum(theirs.cost(limit) < ours.cost(limit) for theirs, ours in pairs)

    solved = [sum(run.outcome == "solved" for run in runs) for runs in columns.values()]
    return {
        f"solved, of {len(races)}": [str(count) for count in solved],
        "mean seconds": [f"{mean:.3f}" for mean in means.values()],
        "mean over Peaceman's": [f"{mean / means[OURS]:.2f}" for mean in means.values()],
        "quicker than Peaceman on": [str(wins(runs)) for runs in columns.values()],
    }


def positive(text: str) -> float:
    if not 0 < float(text) < math.inf:
        raise argparse.ArgumentTypeError("it must be positive and finite")
    return float(text)


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("models", nargs="+", type=Path, help="MPS or LP files, or folders of them")
    add("--peaceman", default="peaceman", metavar="COMMAND", help="the binary (default: peaceman)")
    add("--peers", help="of ipm,hipo,simplex (default: all, or ipm,simplex with --crossover)")
    add("--crossover", action="store_true", help="have every solver end with an optimal basis")
    add("--limit", type=positive, default=30.0, help="seconds for each run (default: 30)")
    add("--threads", type=int, default=2, help="for each solver (default: 2)")
    add("--tol", type=positive, default=1e-6, help="the tolerance (default: 1e-6)")
    add("--csv", type=Path, metavar="FILE", help="also write one line for each run here")
    arguments = parser.parse_args()
    default_peers = "ipm,simplex" if arguments.crossover else ",".join(METHODS)
    arguments.peers = list(dict.fromkeys((arguments.peers or default_peers).split(",")))
    if unknown := [peer for peer in arguments.peers if peer not in METHODS]:
        parser.error(f"{unknown[0]!r} is not one of {', '.join(METHODS)}")
    if arguments.threads < 1:
        parser.error("--threads must be at least 1")
    if shutil.which(arguments.peaceman) is None:
        parser.error(f"there is no command {arguments.peaceman!r}: name it with --peaceman")
    models = []
    for path in arguments.models:
        files = sorted(path.iterdir()) if path.is_dir() else [path]
        found = [f for f in files if f.is_file() and f.name.lower().endswith(MODEL_SUFFIXES)]
        if not found:
            parser.error(
                f"{path} is not a model, nor a folder with one ({' '.join(MODEL_SUFFIXES)})"
            )
        models += found
    arguments.models = models
    return arguments


def write_csv(path: Path, models: Sequence[Path], races: Sequence[dict[str, Run]]) -> None:
    partial = path.with_name(f"{path.name}.partial")
    with partial.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["model", "solver", "outcome", "seconds"])
        for model, runs in zip(models, races, strict=False):
            # A whole path cannot begin as a spreadsheet's formula does.
            writer.writerows([model.resolve(), s, r.outcome, r.seconds] for s, r in runs.items())
    partial.replace(path)


def print_row(label: str, cells: Sequence[object]) -> None:
    shown = "".join(letter if letter.isprintable() else "?" for letter in label)
    print(f"{shown:34}" + "".join(f"{cell!s:>15}" for cell in cells), flush=True)


def main() -> None:
    given = parse_arguments()
    rules = Rules(given.peaceman, given.limit, given.threads, given.tol, given.crossover)
    races: list[dict[str, Run]] = []
    print_row("seconds", [OURS, *(f"highs {peer}" for peer in given.peers), BEST])
    for model in given.models:
        races.append(race(model, given.peers, rules))
        print_row(model.name, list(races[-1].values()))
        if given.csv:
            write_csv(given.csv, given.models, races)
    print()
    for label, cells in summary(races, rules.limit).items():
        print_row(label, cells)


if __name__ == "__main__":
    main()
