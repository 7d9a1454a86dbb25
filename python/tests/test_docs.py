"""Every Python example in the manual runs as a script from the project's root, and prints what its
comments say."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
PAGES = ("python.md", "qp.md", "basis.md", "resolving.md", "conflicts.md")
MANUAL = "".join((ROOT / "docs" / page).read_text() for page in PAGES)
EXAMPLES = re.findall(r"^```python\n(.*?)^```", MANUAL, re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("example", EXAMPLES, ids=range(len(EXAMPLES)))
def test_example(example):
    # A process of its own shows a missing import, which an earlier example would have supplied.
    run = subprocess.run(
        [sys.executable, "-c", example], cwd=ROOT, capture_output=True, text=True, check=False
    )
    assert run.returncode == 0, run.stderr
    promised = re.findall(r"print\(.*\)  # (.*)", example)
    assert promised
    assert run.stdout.splitlines()[-len(promised) :] == promised
