"""Damaged copies of the sample files give an answer or an InputError, and nothing else."""

import gzip
import io
import random
from collections import Counter
from contextlib import suppress
from pathlib import Path

import pytest

import gpuflow
from gpuflow.io.formats import read_problem
from gpuflow.io.solution_file import read_solution, write_solution
from gpuflow.io.source import Source
from gpuflow.model.certificate import certify

EXAMPLES = Path(__file__).parents[2] / "examples"
SUPPLY = (EXAMPLES / "freight.supply.csv").read_bytes()
PIECES = [
    *(bytes([byte]) for byte in b"\0\n\r\t \"',;-+.e019anpcsf#\xff\xc3"),
    *(b"inf", b"nan", b"1e400", b"1e-400", b"9" * 19, b"9" * 5000, b"\xef\xbb\xbf", b"\xc2\xb2"),
]
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def mutated(content, rng):
    if rng.random() < 0.1:
        content = rng.choice([gzip.compress(content, mtime=0), content.decode().encode("utf-16")])
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(content) + 1)
        piece = rng.choice([b"", rng.choice(PIECES), rng.choice(PIECES), content[at - 15 : at]])
        content = content[:at] + piece + content[at + rng.choice([0, 0, 1, 1, 4, 999]) :]
    return io.BytesIO(content)


@pytest.mark.parametrize("name", ["shipping.min", "pipeline.max", "crews.asn", "freight.arcs.csv"])
def test_problems(name):
    rng, content, results = random.Random(name), (EXAMPLES / name).read_bytes(), Counter()
    for _ in range(500):
        files = [mutated(content, rng)]
        if name.endswith(".csv"):
            files = rng.choice(
                [[*files, io.BytesIO(SUPPLY)], [io.BytesIO(content), mutated(SUPPLY, rng)]]
            )
        try:
            problem = gpuflow.read(*files)
        except gpuflow.InputError:
            results["refused"] += 1
        else:
            gpuflow.verify(problem, gpuflow.solve(problem))
            results["answered"] += 1
    assert min(results["refused"], results["answered"]) > 20


@pytest.mark.parametrize("name", ["answer.sol", "answer.csv"])
def test_solutions_never_prove_another_cost(name, tmp_path):
    stated = read_problem(Source(EXAMPLES / "shipping.min"))
    problem, rng = stated.problem, random.Random(name)
    write_solution(tmp_path / name, stated, gpuflow.solve(problem)._certificate)
    content, proved = (tmp_path / name).read_bytes(), set()
    for _ in range(600):
        with suppress(gpuflow.InputError, gpuflow.VerificationError):
            answer = read_solution(Source(mutated(content, rng)), stated)
            proved.add(certify(problem._integers, answer, problem.names))
    assert proved == {485}
