import bz2
import gzip
import io
import lzma
import random
import re
import warnings
from decimal import Decimal
from fractions import Fraction

import pytest

import gpuflow
from gpuflow import InputError
from gpuflow.io import source
from gpuflow.io.output import write_rows
from gpuflow.model.problem import statement_of

CLEAN = "c Zürich\np min 3 3\nn 1 4\nn 3 -4\na 1 2 0 3 1\na 2 3 0 9 1\na 1 3 0 9 5\n"


def read(content):
    return gpuflow.read(io.BytesIO(content.encode() if isinstance(content, str) else content))


def cost(content):
    return gpuflow.solve(read(content)).cost


VARIANTS = {
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "no final newline": CLEAN.strip(),
    "Ctrl-Z": CLEAN + "\x1a",
    "tabs": CLEAN.replace(" ", "\t"),
    "no-break spaces": CLEAN.replace(" ", "\u00a0"),
    "padding": CLEAN.replace(" ", "   ").replace("\n", " \t\n  "),
    "blank lines and comments": CLEAN.replace("\n", "\n\nc\nc----\n# 1\n% a 1 2\n"),
    "trailing comments": CLEAN.replace("\n", " c to do\n"),
    "upper case": CLEAN.upper(),
    "late supplies": CLEAN.replace("n 1 4\n", "") + "n 1 4\n",
    "integers as decimals": CLEAN.replace(" 4", " +4.00").replace("9 5", "0.9E1 500e-2"),
    "negative capacity": CLEAN.replace(" 9 ", " -1 "),
    "inf": CLEAN.replace(" 9 1", " inf 1").replace(" 9 5", " Infinity 5"),
    "huge capacity": CLEAN.replace(" 9 1", f" {2**63 - 1} 1").replace(" 9 5", " 1e308 5"),
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "code page": CLEAN.encode("cp1252"),
    **{module.__name__: module.compress(CLEAN.encode("utf-16")) for module in (gzip, bz2, lzma)},
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("variant", VARIANTS)
def test_every_spelling_gives_the_same_integer(variant):
    found = cost(VARIANTS[variant])
    assert (found, type(found)) == (11, int)


@pytest.mark.parametrize("size", [5, 6, 7, 16])
def test_block_borders_change_nothing(size, monkeypatch):
    monkeypatch.setattr(source, "_BLOCK", size)
    for variant in ("CRLF", "CR", "utf-16", "gzip", "huge capacity"):
        assert cost(VARIANTS[variant]) == 11
    with pytest.raises(InputError, match="line 8:"):
        read(VARIANTS["CRLF"] + "x\r\n")


@pytest.mark.parametrize("variant", ["utf-16-be", "utf-32", "lzma"])
def test_a_pipe_may_give_one_byte_at_a_time(variant):
    class Slow(io.BytesIO):
        def read(self, size):
            return super().read(1)

    assert gpuflow.solve(gpuflow.read(Slow(VARIANTS[variant]))).cost == 11


def test_an_open_text_file():
    assert gpuflow.solve(gpuflow.read(io.StringIO(CLEAN))).cost == 11


def test_an_open_text_file_is_never_taken_for_compressed():
    table = io.StringIO("BZh9,to,cost\nA,B,3\n")
    problem = gpuflow.read(table, {"A": 2, "B": -2}, columns={"tail": "BZh9"})
    assert gpuflow.solve(problem).cost == 6


def test_ids_from_zero_and_extra_arcs_solve_with_a_warning():
    with pytest.warns(UserWarning, match="line 2: node ids start at 0"):
        problem = read("p min 2 1\nn 0 2\nn 1 -2\na 0 1 0 5 3\n")
    assert (list(problem.names), gpuflow.solve(problem).cost) == ([0, 1], 6)
    with pytest.warns(UserWarning, match="3 arcs, but the file has 4"):
        assert cost(CLEAN + "a 1 3 0 1 0\n") == 6


def test_a_negative_capacity_above_its_lower_bound_is_a_bound():
    assert cost("p min 1 1\na 1 1 -5 -2 -1\n") == 2


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("c nothing\n", "no problem line"),
        ("a 1 2 0 1 1\np min 2 1\n", "line 1: the problem line"),
        ("p sp 2 1\n", "line 1: .*'p sp 2 1'"),
        ("p min 2 -1\n", "line 1: .*whole numbers"),
        (CLEAN + "p min 3 3\n", "line 8: a second problem line"),
        (CLEAN.replace("min 3 3", "min 3 4"), "truncated"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "truncated"),
        (CLEAN + "a 1 2 7\n", "line 8: .*3 fields.*ambiguous"),
        (CLEAN + "a 1 2 0 1 1 1\n", "line 8: .*6 fields"),
        (CLEAN + "n 1 4\n", "line 8: a second `n` line for node 1, after the one on line 3"),
        (CLEAN + "a 1 4 0 1 1\n", "line 8: node id 4 is above"),
        (CLEAN + f"a 1 {2**64 + 1} 0 1 1\n", "line 8: node id 18446744073709551617"),
        (CLEAN + "a 0 1 0 1 1\n", r"line 8: .*0 \(line 8\) to 3 \(line 4\)"),
        (CLEAN + "a 1.5 2 0 1 1\n", "line 8: .*whole number"),
        (CLEAN.replace("2 0 3", "2 5 3"), "line 5: the capacity 3 is below the lower bound 5"),
        (CLEAN + "a 1 2 0 1 nan\n", "line 8: the cost 'nan' is not a number"),
        (CLEAN + "a 1 2 0 1 inf\n", "line 8: only a capacity"),
        (CLEAN + "a 1 2 0 1 1,5\n", "line 8: the cost '1,5'"),
        (CLEAN + "a 1 2 0 1 1e999999999\n", "line 8: .*1000 digits"),
        (CLEAN + "a 1 2 0 1 1e-999999999\n", "line 8: .*1000 digits"),
        (CLEAN + "a 1 2\0 0 1 1\n", "line 8: .*not a text file"),
        ("p min 1000000000000 1\n", "line 1: .*nodes are too many"),
        ("p max 2 0\nn 1 s\n", "no sink"),
        ("p max 3 0\nn 1 s\nn 2 s\n", "line 3: a second source"),
        ("p max 2 0\nn 1 1\n", "line 2: .*s or t"),
        ("p asn 2 1\nn 1\na 2 1 5\n", "line 3: in `p asn`"),
        (b"PK\x03\x04....", "workbook"),
    ],
    ids=lambda value: repr(value[-24:]),
)
def test_faults_are_named_with_their_line(content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_problem_too_large_for_memory_is_refused(monkeypatch):
    monkeypatch.setattr("gpuflow.core.limits.memory_limit", lambda: 10**9)
    with pytest.raises(InputError, match=r"line 1: .*GB of memory"):
        read("p min 50000000 1\n")


def test_an_endless_line_is_refused():
    class Endless:
        def read(self, size):
            return b"7" * size

    with pytest.raises(InputError, match="line 1: the line is too long"):
        gpuflow.read(Endless())


def test_numbers_are_read_exactly_and_written_back():
    rng = random.Random(1)

    def digits():
        return "".join(rng.choices("0001239", k=rng.choice([1, 2, 9, 18, 19, 25])))

    def number():
        exponent = rng.choice(["", "", "e3", "E-07", "e+25", "e-120"])
        body = rng.choice([digits(), f"{digits()}.{digits()}", f".{digits()}", f"{digits()}."])
        return rng.choice(["", "-", "+"]) + body + exponent

    edges = [str(sign * (2**63 + offset)) for sign in (1, -1) for offset in (-1, 0, 1)]
    for texts in [*([number() for _ in range(3)] for _ in range(300)), *zip(edges)]:
        problem = read(f"p min 1 {len(texts)}\n" + "".join(f"a 1 1 0 -1 {t}\n" for t in texts))
        file = io.StringIO()
        write_rows(file, "a", problem.tail, statement_of(problem).cost.values)
        written = re.findall(r"a 0 (\S+)", file.getvalue())
        assert list(map(Fraction, written)) == [Fraction(Decimal(text)) for text in texts]


def test_maximum_flow_and_assignment_become_minimum_cost():
    assert cost("p max 3 2\nn 3 T\nn 1 S\na 1 2 -1\na 2 3 2.5\n") == -2.5
    with warnings.catch_warnings(action="error"):
        assert cost("p asn 4 3\nn 1\nn 2\na 1 3 1\na 1 4 5\na 2 3 2\n") == 7
