"""Which graphs the interior point method takes."""

import pytest

import gpuflow
from tests.support.shared_data import DATA, manifest

STANDARD = [row for row in manifest("min/") if "NOT STANDARD" not in row["notes"]]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("method", ["simplex", "ipm"])
@pytest.mark.parametrize("row", STANDARD, ids=lambda row: row["path"])
def test_public_instances(row, method):
    solution = gpuflow.solve(gpuflow.read(DATA / row["path"]), method=method)
    assert (solution.status, solution.stats.method) == (row["status"], method)
    assert str(solution.cost) == (row["reference_optimum"] or "None")
