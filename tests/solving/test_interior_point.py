"""Which graphs the interior point method takes."""

import pytest

import gpuflow
from gpuflow.solving import interior_point
from tests.support.generated import family
from tests.support.shared_data import DATA, manifest

STANDARD = [row for row in manifest("min/") if "NOT STANDARD" not in row["notes"]]


def test_ipm_refuses_a_factor_that_cannot_fit(monkeypatch):
    monkeypatch.setattr(interior_point, "memory_limit", lambda: 10**7)
    with pytest.raises(gpuflow.InputError, match=r"too wide.*use method 'simplex'"):
        gpuflow.solve(gpuflow.Problem(**family("expander", 40_000)), method="ipm")


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("method", ["simplex", "ipm"])
@pytest.mark.parametrize("row", STANDARD, ids=lambda row: row["path"])
def test_public_instances(row, method):
    if method == "ipm" and "netgen" in row["path"] and int(row["nodes"]) > 5000:
        pytest.skip("fronts of thousands of nodes take minutes")
    solution = gpuflow.solve(gpuflow.read(DATA / row["path"]), method=method)
    assert (solution.status, solution.stats.method) == (row["status"], method)
    assert str(solution.cost) == (row["reference_optimum"] or "None")
