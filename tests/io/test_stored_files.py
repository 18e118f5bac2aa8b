"""Files that earlier versions wrote, kept byte for byte, still open whole. Never rewrite them."""

from pathlib import Path

import pytest

from gpuflow.cli import main

STORED = Path(__file__).parent / "stored"
NAMED, BACKWARDS = (f"named.arcs.csv --supply {name}.supply.csv" for name in ("named", "backwards"))

VERSION_1 = [
    *(
        (problem, f"{stem or problem}.{suffix}", verdict)
        for suffix in ("sol", "csv")
        for problem, stem, verdict in [
            ("shipping.min", "", "the flow is optimal, with cost 485"),
            ("pipeline.max", "", "the flow is optimal, with value 19"),
            ("crews.asn", "", "the flow is optimal, with cost 17"),
            ("infeasible.min", "", "the problem is infeasible"),
            ("infeasible.asn", "", "the problem is infeasible"),
            ("unbounded.min", "", "the problem is unbounded"),
            ("unbounded.max", "", "the problem is unbounded"),
            (NAMED, "named.plan", "the flow is optimal, with cost 36.1625"),
            (BACKWARDS, "backwards.plan", "the problem is infeasible"),
        ]
    ),
    # Version 1 wrote DIMACS lines under any name but .csv.
    *(
        ("shipping.min", f"shipping.min.{suffix}", "the flow is optimal, with cost 485")
        for suffix in ("json", "tsv", "xlsx", "csv.gz")
    ),
    ("shipping.min", "shipping.min.td", "a tree decomposition of width 2"),
]


MODELS = "models.arcs.csv --supply models.supply.csv --partial"
VERSION_2 = [
    *(
        (problem, f"{problem}.{suffix}", verdict)
        for suffix in ("json", "xlsx", "tsv", "parquet")
        for problem, verdict in [
            ("pipeline.max", "the flow is optimal, with value 19"),
            ("infeasible.min", "the problem is infeasible"),
            ("unbounded.min", "the problem is unbounded"),
        ]
    ),
    *(
        (MODELS, f"models.plan.{suffix}", "the flow is optimal, with cost 13.73595678901234567891")
        for suffix in ("json", "xlsx", "tsv", "parquet", "sol", "csv")
    ),
    ("pipes.csv --source A B --sink C D", "pipes.sol", "the flow is optimal, with value 6"),
]


@pytest.mark.parametrize(
    ("version", "problem", "stored", "verdict"),
    [*((1, *case) for case in VERSION_1), *((2, *case) for case in VERSION_2)],
)
def test_it_verifies(version, problem, stored, verdict, monkeypatch, capsys):
    monkeypatch.chdir(STORED / f"version{version}")
    file, *options = problem.split()
    assert main(["verify", file, stored, *options]) == 0
    assert capsys.readouterr().out == f"valid: {verdict}\n"
