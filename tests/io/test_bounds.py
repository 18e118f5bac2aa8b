"""Files made to be endless or enormous get an answer or a refusal in little time and memory."""

import gzip
import io
import time
from contextlib import contextmanager

import pytest

import gpuflow
from gpuflow import InputError
from gpuflow.io.formats import read_any_graph, read_problem
from gpuflow.io.solutions.reading import read_solution
from gpuflow.io.source import Source
from tests.support.tables import as_file, read, solved

HEADER = "from,to,cost\n"


@contextmanager
def quickly():
    """In CPU time, and with ample room: the faults that this guards against took minutes."""
    start = time.process_time()
    yield
    assert time.process_time() - start < 20


class Endless:
    """A gzip stream that repeats one line for ever."""

    def __init__(self, start, line):
        self._next = gzip.compress(start.encode())
        self._member = gzip.compress(line.encode() * (2**16 // len(line) + 1))

    def read(self, size):
        self._next = self._next or self._member
        data, self._next = self._next[:size], self._next[size:]
        return data


def solution(file):
    read_solution(Source(file), read_problem(io.StringIO("p min 1 0\n")))


@pytest.mark.parametrize(
    ("reader", "start", "line"),
    [
        (gpuflow.read, "", "\n"),
        (gpuflow.read, "p min 1 1\n", "# nothing\n"),
        (gpuflow.read, "p min 1 1\n", "// nothing\n"),
        (gpuflow.read, "p min 1 1\n", " " * 2**15 + "\n"),
        (gpuflow.read, HEADER, "\r\n"),
        (gpuflow.read, HEADER, ",,\n"),
        (gpuflow.read, HEADER, "#a,b\n"),
        (gpuflow.read, HEADER, "," * 2**15 + "\n"),
        (gpuflow.read, ",X,Supply\nA,1,1\n", "#a\n"),
        (read_any_graph, "p tw 1 1\n", "\n"),
        (read_any_graph, "p edge 1 1\n", "c\n"),
        (solution, "s 0\n", "\n"),
        (solution, "s 0\n", "w 1\n"),
        (solution, "{\n", "\n"),
    ],
    ids=lambda value: repr(value[:12]) if isinstance(value, str) else value.__name__,
)
def test_endless_filler_is_refused(reader, start, line, monkeypatch):
    monkeypatch.setattr("gpuflow.io.source._FILLER_LINES", 2**12)
    monkeypatch.setattr("gpuflow.io.source._FILLER_BYTES", 2**18)
    monkeypatch.setattr("gpuflow.io.source._BLOCK", 2**15)
    monkeypatch.setattr("gpuflow.io.tables.sheet._MOST_NOTES", 2**8)
    with quickly(), pytest.raises(InputError, match=r"too many|far more"):
        reader(Endless(start, line))


def test_the_real_allowance_is_soon_spent_and_covers_a_whole_spreadsheet():
    with quickly():
        with pytest.raises(InputError, match="empty or comments"):
            gpuflow.read(Endless("", "\n"))
        assert solved(io.StringIO(f"{HEADER}A,C,1\n" + ",,\n" * 2**20))[0] == 10


@pytest.mark.parametrize(
    "name", ["0" * 100_000, "0" * 100_000 + "x", "1." + "0" * 100_000 + "1"], ids=len
)
def test_a_long_name(name):
    with quickly():
        assert solved(f"from,to,cost/A,{name},1/{name},C,1/A,{name}0,1")[0] == 20


@pytest.mark.parametrize(
    "cell", ["0" * 100_000 + "x", "1" + " " * 100_000 + "x", "1" + ".000" * 25_000], ids=len
)
def test_a_long_number(cell):
    with quickly(), pytest.raises(InputError, match="line 2"):
        read(f"from,to,cost/A,C,{cell}")


def test_a_million_commas():
    commas, rows = "," * 10**6, "/A,C,1" * 300
    with quickly():
        assert solved(f"from,to,cost{commas}{rows}")[0] == 10
        for header in commas, f"{commas}from,to,cost", f"from,to,cost{commas}capacity":
            with pytest.raises(InputError, match=r"no header|too many columns"):
                gpuflow.read(as_file(header + rows))
