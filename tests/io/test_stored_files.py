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


@pytest.mark.parametrize(("problem", "stored", "verdict"), VERSION_1)
def test_version_1(problem, stored, verdict, monkeypatch, capsys):
    monkeypatch.chdir(STORED / "version1")
    file, *options = problem.split()
    assert main(["verify", file, stored, *options]) == 0
    assert capsys.readouterr().out == f"valid: {verdict}\n"
