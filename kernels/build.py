"""Builds the kernels' PTX and cubins, or checks the committed ones. See scripts/build-ptx."""

import argparse
import ctypes
import lzma
import re
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path
from typing import NamedTuple

from trips import most_trips

KERNELS = Path(__file__).resolve().parent
PTX = KERNELS / "peaceman.ptx"
CUBINS = KERNELS / "cubins"
NVIDIA = Path(sysconfig.get_path("purelib")) / "nvidia"
# Volta's PTX loads on every later card. Without contraction, all rounding is in the source.
OPTIONS = ["--gpu-architecture=compute_70", "--fmad=false", "--std=c++17"]
# Each cubin comes from the oldest ptxas that can make it, so that old drivers load it.
OLD_PTXAS = NVIDIA / "cuda_nvcc" / "bin" / "ptxas"
NEW_PTXAS = Path(sys.prefix) / "blackwell" / "nvidia" / "cuda_nvcc" / "bin" / "ptxas"
# A cubin serves later minor versions too. src/device/cuda/program.rs embeds each of these.
TARGETS = {
    "sm_70": OLD_PTXAS,
    "sm_80": OLD_PTXAS,
    "sm_90": OLD_PTXAS,
    "sm_100": NEW_PTXAS,
    "sm_120": NEW_PTXAS,
}
NVDISASM = NVIDIA / "cu13" / "bin" / "nvdisasm"
# That release no longer reads Volta's code.
UNREADABLE = ["sm_70"]
# One trip fetches a group of entries, and a second what their indices point to.
MOST_TRIPS = 2
USAGE = re.compile(
    r"Function properties for (\w+)\s+(\d+) bytes stack frame, (\d+) bytes spill stores, "
    r"(\d+) bytes spill loads\s+ptxas info\s*: Used (\d+) registers"
)


class Cubin(NamedTuple):
    image: bytes
    registers: dict[str, int]


def strings(texts: list[str]) -> "ctypes.Array[ctypes.c_char_p]":
    return (ctypes.c_char_p * len(texts))(*(text.encode() for text in texts))


def compile_ptx() -> str:
    libraries = NVIDIA / "cuda_nvrtc" / "lib"
    # NVRTC opens its builtins by name, which succeeds once they are loaded.
    ctypes.CDLL(str(libraries / "libnvrtc-builtins.so.12.0"))
    nvrtc = ctypes.CDLL(str(libraries / "libnvrtc.so.12"))
    sources = {path.name: path.read_text() for path in sorted(KERNELS.glob("*.cu"))}
    root = sources.pop("peaceman.cu").encode()
    program = ctypes.c_void_p()
    included = (len(sources), strings(list(sources.values())), strings(list(sources)))
    if nvrtc.nvrtcCreateProgram(ctypes.byref(program), root, b"peaceman.cu", *included):
        sys.exit("NVRTC could not create a program")

    def fetch(what: str) -> str:
        size = ctypes.c_size_t()
        getattr(nvrtc, f"nvrtcGet{what}Size")(program, ctypes.byref(size))
        text = ctypes.create_string_buffer(size.value)
        getattr(nvrtc, f"nvrtcGet{what}")(program, text)
        return text.value.decode()

    failed = nvrtc.nvrtcCompileProgram(program, len(OPTIONS), strings(OPTIONS))
    log = fetch("ProgramLog").strip()
    if failed or log:
        sys.exit(log or f"NVRTC failed with code {failed}")
    return fetch("PTX")


def assemble(target: str) -> Cubin:
    """The committed PTX as machine code. It exits if any kernel uses local memory."""
    with tempfile.TemporaryDirectory() as scratch:
        # A cubin may record its command, which must therefore hold no path of this machine.
        Path(scratch, PTX.name).write_bytes(PTX.read_bytes())
        command = [str(TARGETS[target]), "-v", "-Werror", f"-arch={target}", "-o", "out", PTX.name]
        result = subprocess.run(command, cwd=scratch, capture_output=True, text=True, check=False)
        usage = USAGE.findall(result.stderr)
        if result.returncode or len(usage) != PTX.read_text().count(".entry "):
            sys.exit(f"ptxas did not assemble every kernel for {target}:\n{result.stderr}")
        image = Path(scratch, "out").read_bytes()
    for kernel, *local_bytes, _ in usage:
        if any(map(int, local_bytes)):
            sys.exit(f"{kernel} spills registers or uses a stack on {target}")
    return Cubin(image, {kernel: int(registers) for kernel, *_, registers in usage})


def loop_trips(cubin: Cubin) -> dict[str, int]:
    """For each kernel, the most dependent trips to memory in a turn of an inner loop."""
    with tempfile.NamedTemporaryFile() as file:
        Path(file.name).write_bytes(cubin.image)
        command = [str(NVDISASM), "-c", "-hex", "-ndf", file.name]
        trips = most_trips(
            subprocess.run(command, capture_output=True, text=True, check=True).stdout
        )
    if trips.keys() != cubin.registers.keys() or trips["update_rows_f32"] < MOST_TRIPS:
        sys.exit("the disassembly was not understood: a kernel or the product's loop is missing")
    return trips


def cubin_path(target: str) -> Path:
    return CUBINS / f"{target}.cubin.xz"


def is_committed(target: str, cubin: Cubin) -> bool:
    """It compares unpacked bytes, as versions of xz pack differently."""
    path = cubin_path(target)
    return path.exists() and lzma.decompress(path.read_bytes()) == cubin.image


def build() -> None:
    PTX.write_text(compile_ptx())
    CUBINS.mkdir(exist_ok=True)
    for target in TARGETS:
        cubin = assemble(target)
        if not is_committed(target, cubin):
            # The reader allocates the whole dictionary, so it is no larger than a cubin needs.
            filters = [{"id": lzma.FILTER_LZMA2, "preset": 9, "dict_size": 1 << 20, "pb": 4}]
            cubin_path(target).write_bytes(lzma.compress(cubin.image, filters=filters))


def check() -> None:
    if PTX.read_text() != compile_ptx():
        sys.exit(f"{PTX.name} does not match its source: run scripts/build-ptx")
    cubins = {target: assemble(target) for target in TARGETS}
    for target, cubin in cubins.items():
        if not is_committed(target, cubin):
            sys.exit(f"{cubin_path(target).name} does not match the PTX: run scripts/build-ptx")
    trips = {name: loop_trips(cubin) for name, cubin in cubins.items() if name not in UNREADABLE}
    print(f"{'':32} {'registers':{7 * len(cubins)}}trips in an inner loop")
    print(f"{'':32}", *(f"{target:>6}" for target in [*cubins, *trips]))
    for kernel in sorted(cubins["sm_80"].registers):
        columns = [*(cubin.registers for cubin in cubins.values()), *trips.values()]
        print(f"{kernel:32}", *(f"{column[kernel]:6}" for column in columns))
    for target, kernels in trips.items():
        if slow := [kernel for kernel, count in kernels.items() if count > MOST_TRIPS]:
            sys.exit(f"on {target}, a loop needs over {MOST_TRIPS} trips in {', '.join(slow)}")


def main() -> None:
    parser = argparse.ArgumentParser(prog="scripts/build-ptx")
    parser.add_argument("--check", action="store_true", help="compare, and write nothing")
    if parser.parse_args().check:
        check()
    else:
        build()


if __name__ == "__main__":
    main()
