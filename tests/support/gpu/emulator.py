"""Builds CUDA source for the host, and runs it under emulator.cpp."""

import ctypes
import re
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

HERE = Path(__file__).parent
# As in emulator.cpp.
HISTORY = np.dtype([("written", "u8"), ("reads", "2u8"), ("threads", "2i4")])
_FLAGS = "-std=c++17", "-O2", "-fPIC", "-U_FORTIFY_SOURCE", "-fcf-protection=none"
_KERNEL_FLAGS = "-fno-math-errno", "-include", HERE / "cuda_on_host.h"
# At -O1 the compiler neither copies loops nor joins like branches, so an address is one addition.
_COUNTED = "-O1", "-include", HERE / "counted_double.h"
_WATCHED = (
    "-fsanitize=thread",
    "--param=tsan-instrument-func-entry-exit=0",
    "-fno-tree-loop-distribute-patterns",  # A memset would go unwatched.
    "-fno-tree-vectorize",
    "-Wall",
    "-Wno-unknown-pragmas",
)


class KernelFault(BaseException):
    """Not an Exception, so that the backend cannot take it for a failing device."""


class _Region(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_size_t) for name in ("start", "bytes", "item_bytes", "history")),
        ("name", ctypes.c_char_p),
    )


def _declarations(text, separator):
    """Each `const double* weight` as ("double*", "weight")."""
    words = (part.replace("const ", "").split() for part in text.split(separator))
    return [tuple(pair) for pair in words if pair]


def signatures(source):
    found = re.findall(r'extern "C" __global__ void (\w+)\(([^)]*)\)', source)
    return {name: _declarations(parameters, ",") for name, parameters in found}


def structs(source):
    found = re.findall(r"struct (\w+) {([^(){}]*)};", re.sub("//.*", "", source))
    return {name: _declarations(fields, ";") for name, fields in found}


class Emulator:
    """One source, built either to check its memory accesses or to count its additions."""

    def __init__(self, source, counts_additions=False):
        # Without its #line directives, a line number names one barrier.
        source = re.sub("(?m)^#line.*", "", source)
        self.signatures, self.structs = signatures(source), structs(source)
        lines = enumerate(re.sub("//.*", "", source).splitlines(), 1)
        self.barriers = [number for number, line in lines if "__syncthreads()" in line]
        exports = "".join(f"\nEXPORT({name})" for name in self.signatures)
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "kernels.cpp").write_text(source + exports)
            for command in (
                (
                    *_KERNEL_FLAGS,
                    *(_COUNTED if counts_additions else _WATCHED),
                    "-c",
                    "kernels.cpp",
                ),
                ("-shared", "-Wl,-Bsymbolic,-z,defs", "kernels.o", HERE / "emulator.cpp"),
            ):
                subprocess.run(["g++", *_FLAGS, *command], cwd=folder, check=True)
            self._library = ctypes.CDLL(str(Path(folder, "a.out")))
        self._library.launch.restype = ctypes.c_char_p

    def ignore_barrier(self, line):
        """Run as if the barrier on this line were not written. Line 0 restores it."""
        ctypes.c_int.in_dll(self._library, "ignored_barrier").value = line

    @property
    def issued_additions(self):
        """How many times so far a warp has issued an addition, to however few of its lanes."""
        return ctypes.c_uint64.in_dll(self._library, "issued_additions").value

    def launch(self, kernel, grid, block, shared_bytes, arguments, arrays, is_reversed):
        """`arguments` hold the bytes of each, and `arrays` are (name, values, history)."""
        regions = [
            _Region(v.ctypes.data, v.nbytes, v.itemsize, history.ctypes.data, name.encode())
            for name, v, history in arrays
        ]
        failure = self._library.launch(
            self._library[f"call_{kernel}"],
            (ctypes.c_void_p * len(arguments))(*(value.ctypes.data for value in arguments)),
            (ctypes.c_uint * 6)(*(*grid, 1, 1)[:3], *(*block, 1, 1)[:3]),
            ctypes.c_size_t(shared_bytes),
            (_Region * len(regions))(*regions),
            len(regions),
            is_reversed,
        )
        if failure:
            raise KernelFault(f"{kernel}: {failure.decode()}")


_built = cache(Emulator)


def emulator_of(source, counts_additions=False):
    return _built(source, counts_additions)
