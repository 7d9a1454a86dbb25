"""The script that races the command against HiGHS."""

import csv
import runpy
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parents[2] / "benches" / "race.py"
COMMAND = Path(sysconfig.get_path("scripts"), "peaceman")


def race(*arguments):
    command = [sys.executable, SCRIPT, f"--peaceman={COMMAND}", *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def test_a_folder_is_raced_and_a_bad_model_costs_only_its_own_runs(diet):
    diet.with_name("torn.mps").write_text("NAME\nROWS\n Q  cost\n")
    results = diet.with_name("results.csv")
    done = race(diet.parent, "--peers=ipm,simplex", f"--csv={results}")
    assert done.returncode == 0, done.stderr
    with results.open() as file:
        lines = list(csv.DictReader(file))
    outcomes = {(Path(line["model"]).stem, line["outcome"]) for line in lines}
    assert outcomes == {("diet", "solved"), ("torn", "error")}
    solved = next(line for line in done.stdout.splitlines() if line.startswith("solved, of 2"))
    assert solved.split()[3:] == ["1"] * 4


def test_a_wrong_answer_is_rejected_and_counts_as_the_limit(diet):
    script = runpy.run_path(SCRIPT)
    answer = diet.with_name("answer.json")
    answer.write_text('{"format": 1, "status": "optimal", "x": [9, 9], "y": [0]}')
    rules = script["Rules"](str(COMMAND), limit=100, threads=1, tolerance=1e-6, crossover=False)
    run = script["judge"](diet, answer, 0.5, rules, is_peer=True)
    assert run.outcome == "rejected"
    mean = script["shifted_mean"]([run, script["Run"]("solved", 3)], 100)
    assert mean == pytest.approx((101 * 4) ** 0.5 - 1)


@pytest.mark.parametrize(
    ("argument", "cause"),
    [("--peers=cplex", "'cplex'"), ("--limit=0", "positive"), ("missing.mps", "missing.mps")],
)
def test_bad_arguments_are_named(diet, argument, cause):
    done = race(diet, argument)
    assert done.returncode == 2
    assert cause in done.stderr
