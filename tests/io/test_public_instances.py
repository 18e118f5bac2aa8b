"""Other people's files give the answers in their manifest."""

import json
from fractions import Fraction

import pytest

import gpuflow
from gpuflow.cli import main
from tests.support.shared_data import DATA, manifest

ROWS = [row for prefix in ("min/", "networks/") for row in manifest(prefix) if row["status"]]
REFUSALS = {"firmament": r"line \d+: node id 25 is above", "mussp": "line 9: .*3 fields"}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("row", ROWS, ids=lambda row: row["path"])
def test_manifest_answer(row):
    path = DATA / row["path"]
    if "NOT STANDARD" in row["notes"]:
        with pytest.raises(gpuflow.InputError, match=REFUSALS[path.name.split("_")[0]]):
            gpuflow.read(path)
        return
    if path.suffix == ".csv":
        problem = gpuflow.read(path.with_name(path.name.replace("supply.csv", "arcs.csv.gz")), path)
    else:
        problem = gpuflow.read(path)
    solution = gpuflow.solve(problem)
    gpuflow.verify(problem, solution)
    assert solution.status == row["status"]
    if solution.status == "optimal":
        assert solution.exact_cost == Fraction(row["reference_optimum"])


@pytest.mark.parametrize("row", manifest("max/"), ids=lambda row: row["path"])
def test_maximum_flows_and_assignments_through_the_command(row, tmp_path, capsys):
    file, answer = str(DATA / row["path"]), str(tmp_path / "answer.sol")
    main(["solve", file, "--json", "-o", answer])
    result = json.loads(capsys.readouterr().out)
    assert result["status"] == row["status"]
    assert result.get("value", result["cost"]) == json.loads(row["reference_optimum"] or "null")
    assert main(["verify", file, answer]) == 0
