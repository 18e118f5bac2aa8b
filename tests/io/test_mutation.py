"""Damaged copies of the sample files give an answer or an InputError, and nothing else, quickly."""

import gzip
import io
import random
import time
import zipfile
from collections import Counter
from contextlib import suppress
from pathlib import Path

import pytest

import gpuflow
from gpuflow.io.formats import read_any_graph, read_problem
from gpuflow.io.solutions.reading import read_solution
from gpuflow.io.solutions.writing import write_solution
from gpuflow.io.source import Source
from gpuflow.model.certificate import certify
from gpuflow.model.problem import integers_of
from gpuflow.model.solution import certificate_of

EXAMPLES = Path(__file__).parents[2] / "examples"
PIECES = [
    *(bytes([byte]) for byte in b"\0\n\r\t \"',;-+.e019anpcsf#()$/|[{\xff\xc3"),
    *(b"inf", b"nan", b"1e400", b"1e-400", b"9" * 19, b"9" * 5000, b"\xef\xbb\xbf", b"\xc2\xb2"),
    *(b"Total", b"\nDemand,", b"max ", b",supply", b"0.3333333333333333", b"0" * 3000, b"," * 300),
]
MODELS = (
    b"From city,To city,Max qty,min,cost,two_way\nA,B,4,1,$1,no\nB,C,N/A,,1.5,yes\nA,C,,,inf,\n",
    b"Plant,min supply,max supply,demand,node capacity\nA,0,9,,\nB,,,,7\nC,,,4,\nTotal,0,9,4,\n",
)
ROUNDS = 150
MOST_SECONDS = 2
"""Of CPU time for one file, which takes a thousandth of that."""
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def example(*names):
    return [(EXAMPLES / name).read_bytes() for name in names]


def mutated(content, rng):
    if content.startswith(b"PK") and rng.random() < 0.9:
        return repacked(content, rng)
    if rng.random() < 0.1:
        content = rng.choice(
            [gzip.compress(content, mtime=0), content.decode("latin-1").encode("utf-16")]
        )
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(content) + 1)
        piece = rng.choice([b"", rng.choice(PIECES), rng.choice(PIECES), content[at - 15 : at]])
        content = content[:at] + piece + content[at + rng.choice([0, 0, 1, 1, 4, 999]) :]
    return content


def repacked(workbook, rng):
    """With the damage inside one of its parts, where no checksum catches it."""
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(workbook)) as old, zipfile.ZipFile(file, "w") as new:
        victim = rng.choice([name for name in old.namelist() if name.startswith("xl/")])
        for name in old.namelist():
            new.writestr(name, mutated(old.read(name), rng) if name == victim else old.read(name))
    return file.getvalue()


def attempts(contents, reader):
    """Each round damages one of the files. Yields what the reader made of those that it took."""
    rng, results = random.Random(contents[0][:20]), Counter()
    reader(*map(io.BytesIO, contents))  # Whatever must be imported is imported now.
    for _ in range(ROUNDS):
        victim = rng.randrange(len(contents))
        files = [mutated(c, rng) if at == victim else c for at, c in enumerate(contents)]
        start, result = time.process_time(), None
        with suppress(gpuflow.InputError, gpuflow.VerificationError):
            result = reader(*map(io.BytesIO, files))
        assert time.process_time() - start < MOST_SECONDS
        results[result is None] += 1
        if result is not None:
            yield result
    assert len(results) == 2


@pytest.mark.parametrize(
    "contents",
    [
        *(example(name) for name in ("shipping.min", "pipeline.max", "crews.asn")),
        *(example(name) for name in ("tableau.csv", "cement.xlsx")),
        example("freight.arcs.csv", "freight.supply.csv"),
        MODELS,
    ],
    ids=lambda contents: repr(contents[0][:12]),
)
def test_problems(contents):
    for problem in attempts(contents, gpuflow.read):
        gpuflow.verify(problem, gpuflow.solve(problem))


@pytest.mark.parametrize(
    "content", [b"p edge 3 2\ne 1 2\ne 2 3\n", b"p sp 3 2\na 1 2 7\na 2 3 1\n"]
)
def test_graphs(content):
    for tail, head, nodes in attempts([content], read_any_graph):
        assert all(0 <= node < nodes for node in (*tail, *head))


@pytest.mark.parametrize("name", ["answer.sol", "answer.csv", "answer.json", "answer.xlsx"])
def test_solutions_never_prove_another_cost(name, tmp_path):
    stated = read_problem(EXAMPLES / "shipping.min")
    problem = stated.problem
    write_solution(tmp_path / name, stated, certificate_of(gpuflow.solve(problem)))

    def proved(file):
        return certify(integers_of(problem), read_solution(Source(file), stated), problem.names)

    assert set(attempts([(tmp_path / name).read_bytes()], proved)) == {485}
