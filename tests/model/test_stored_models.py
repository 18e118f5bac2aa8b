"""A solution file holds enough to prove the answer to any model."""

import random
from fractions import Fraction

import pytest

import gpuflow
from gpuflow.io.problem_file import ProblemFile
from gpuflow.io.solutions.reading import read_solution
from gpuflow.io.solutions.writing import write_solution
from gpuflow.io.source import Source
from gpuflow.model.certificate import certify
from gpuflow.model.problem import integers_of
from gpuflow.model.solution import certificate_of
from tests.model.test_models import any_features
from tests.support.model_oracle import random_model, rescaled


@pytest.mark.parametrize("suffix", ["sol", "csv", "json", "xlsx"])
def test_a_stored_answer_still_proves_itself(suffix, tmp_path):
    rng, path = random.Random(suffix), tmp_path / f"answer.{suffix}"
    for _ in range(12):
        features = any_features(rng)
        unit = 1 if "quadratic" in features else rng.choice([1, Fraction(1, 4), 1 / 7])
        problem = gpuflow.Problem(**rescaled(random_model(rng, features), Fraction(1, 10), unit))
        stated, solution = ProblemFile(problem), gpuflow.solve(problem)
        write_solution(path, stated, certificate_of(solution))
        stored = read_solution(Source(path), stated)
        assert stored.status == solution.status
        assert certify(integers_of(problem), stored, problem.names) == solution.exact_cost
