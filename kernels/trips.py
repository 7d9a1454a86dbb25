"""Counts the dependent trips to memory in each inner loop of disassembled machine code.

A load names one of six scoreboards, and a later instruction names those that it waits for. Loads
issued with no such wait between them are in flight together, and make one trip.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

# `nvdisasm -hex` prints an instruction and its low word, and then its high word on the next line.
LINE = re.compile(
    r"^\.text\.(?P<kernel>\w+):|^(?P<label>\.L_\w+):"
    r"|^\s+/\*\w+\*/\s+(?P<text>[^;]+);\s*/\* 0x\w+ \*/\s+/\* 0x(?P<high>\w+) \*/",
    re.MULTILINE,
)
BRANCH = re.compile(r"\bBRA\b.*`\((\.L_\w+)\)")
# Where the high word has the scoreboard of a result, and the mask of those to wait for.
RESULT_SHIFT, WAIT_SHIFT = 46, 52


class Instruction(NamedTuple):
    # As masks of scoreboards. `loads` is zero but for a load from global memory.
    loads: int
    waits: int
    target: str | None
    falls_through: bool


class Kernel(NamedTuple):
    code: list[Instruction]
    labels: dict[str, int]


def parse(listing: str) -> dict[str, Kernel]:
    kernels: dict[str, Kernel] = {}
    kernel = Kernel([], {})
    for line in LINE.finditer(listing):
        if line["kernel"]:
            kernel = kernels[line["kernel"]] = Kernel([], {})
        elif line["label"]:
            kernel.labels[line["label"]] = len(kernel.code)
        else:
            text, high = line["text"], int(line["high"], 16)
            loads = 1 << (high >> RESULT_SHIFT & 7) if re.search(r"\bLDG\b", text) else 0
            branch = BRANCH.search(text)
            falls_through = not re.match(r"BRA `|EXIT", text)
            waits = high >> WAIT_SHIFT & 63
            kernel.code.append(Instruction(loads, waits, branch and branch[1], falls_through))
    return kernels


def inner_loops(kernel: Kernel) -> Iterator[range]:
    loops = [
        range(kernel.labels[instruction.target], end + 1)
        for end, instruction in enumerate(kernel.code)
        if instruction.target and kernel.labels[instruction.target] <= end
    ]
    for loop in loops:
        if not any(other != loop and other.start in loop and other[-1] in loop for other in loops):
            yield loop


def trips(kernel: Kernel, loop: range) -> int:
    """The most on any path through a turn of the loop. Loads in flight at its end are one more."""
    # At each instruction, the most trips so far for each set of scoreboards with loads in flight.
    reached: dict[int, dict[int, int]] = {loop.start: {0: 0}}
    most = 0
    for at in loop:
        instruction = kernel.code[at]
        following = [at + 1] * instruction.falls_through
        following += [kernel.labels[instruction.target]] if instruction.target else []
        for in_flight, made in reached.pop(at, {}).items():
            if instruction.waits & in_flight:
                in_flight, made = 0, made + 1
            in_flight |= instruction.loads
            if at == loop[-1]:
                most = max(most, made + (in_flight != 0))
            for step in following:
                states = reached.setdefault(step, {})
                states[in_flight] = max(states.get(in_flight, 0), made)
    return most


def most_trips(listing: str) -> dict[str, int]:
    """For each kernel, the trips of the inner loop that makes most."""
    return {
        name: max((trips(kernel, loop) for loop in inner_loops(kernel)), default=0)
        for name, kernel in parse(listing).items()
    }
