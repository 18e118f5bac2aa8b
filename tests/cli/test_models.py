"""Every model through the command: solved, written in each format, and verified."""

import csv
import json
import re
from pathlib import Path

import pytest

from tests.support.tables import as_file

FORMATS = ["a.sol", "a.csv", "a.json", "a.xlsx"]
TWO = "from,to,cost/A,C,1/B,C,2"
PIPES = "from,to,capacity/A,M,4/B,M,3/M,C,5/M,D,1/C,A,2"
PRICED = "from,to,capacity,cost/A,M,4,1/B,M,3,2/M,C,5,1/M,D,1,3"
THIRDS = "node,supply/A,0.3333333333333333/B,0.3333333333333333/C,-0.6666666666666667"

MODELS = {
    "partial": (TWO, "node,supply/A,3/B,3/C,-4", "--partial", "cost 5"),
    "maximize": (TWO, "node,supply/A,3/B,3/C,-4/Z,2", "--partial --maximize", "cost 7"),
    "ranges": (TWO, "node,min_supply,max_supply/A,0,3/B,2,3/C,-4,-4", "", "cost 6"),
    "two-way": ("from,to,cost,two_way/C,A,2,1/A,C,3,0", "node,supply/A,1/C,-1", "", "cost 2"),
    "quadratic": ("from,to,cost,quadratic/A,C,0,1/A,C,4,", "node,supply/A,5/C,-5", "", "cost 16"),
    "forbidden": ("from,to,cost/A,C,inf/A,C,4", "node,supply/A,5/C,-5", "", "cost 20"),
    "node capacity": (
        "from,to,cost/A,B,1/B,C,1/A,C,5",
        "node,supply,node_capacity/A,10,/B,,4/C,-10,",
        "",
        "cost 38",
    ),
    "floats": (TWO, THIRDS, "", r"cost (1|0\.9{15}\d*|1\.0{15}\d*)"),
    "full node": (TWO, "node,supply,node_capacity/A,3,/C,-3,2", "", "infeasible"),
    "endless path": (TWO, "node,min_supply,max_supply/A,0,/C,-inf,0", "--maximize", "unbounded"),
    "max flow": (PIPES, None, "--source A --sink C", "value 4"),
    "many ends": (PIPES, None, "--source A B --sink C --sink D", "value 6"),
    "cheapest": (PRICED, None, "--source A B --sink C D", "value 6 and cost 16"),
    "two-way pipes": (
        "from,to,cap,two_way/M,A,3,1/M,C,5,0",
        None,
        "--source A --sink C",
        "value 3",
    ),
    "endless flow": ("from,to/M,C/A,M/B,M", None, "--source A B --sink C", "unbounded"),
    "named columns": (
        "a,b,x,y/A,C,1,2",
        "node,supply/A,1/C,-1",
        "--column tail=a --column head=b --column cost=y",
        "cost 2",
    ),
}


def problem(name):
    arcs, supply, options, _ = MODELS[name]
    Path("arcs.csv").write_bytes(as_file(arcs).read())
    if supply is None:
        return options.split()
    Path("supply.csv").write_bytes(as_file(supply).read())
    return ["--supply", "supply.csv", *options.split()]


@pytest.mark.parametrize("name", MODELS)
def test_a_written_solution_verifies(name, run):
    options, verdict = problem(name), MODELS[name][3]
    for output in FORMATS:
        assert run("solve", "arcs.csv", "-o", output, *options)[0] == (" " not in verdict)
        code, out, _ = run("verify", "arcs.csv", output, *options)
        assert code == 0 and re.fullmatch(f"valid: .* {verdict}\n", out)


@pytest.mark.parametrize("output", FORMATS)
def test_a_solution_of_another_model_is_invalid(output, run):
    options = problem("partial")
    run("solve", "arcs.csv", "-o", output, *options)
    for others in options[:-1], [*options, "--maximize"]:
        code, out, _ = run("verify", "arcs.csv", output, *others)
        assert (code, out[:8]) == (1, "invalid:")


def test_a_flow_that_is_not_the_greatest_or_is_overstated_is_invalid(run):
    options = problem("max flow")
    written = run("solve", "arcs.csv", "-o", "-", *options)[1]
    assert (
        "more could reach"
        in run("verify", "arcs.csv", "-", *options, stdin=written.replace(" 4", " 3"))[1]
    )
    assert (
        "given as 5"
        in run("verify", "arcs.csv", "-", *options, stdin=written.replace("s 4", "s 5"))[1]
    )


def test_the_summary_says_what_was_delivered(run):
    result = json.loads(run("solve", "arcs.csv", *problem("cheapest"), "--json")[1])
    assert (result["value"], result["cost"]) == (6, 16)
    options = problem("partial")
    Path("supply.csv").write_text("node,supply\nA,1\nB,2\nC,-4.5\n")
    assert "cost:    5\nsent:    3\nunmet:   1.5\n" in run("solve", "arcs.csv", *options)[1]


def test_each_name_gets_its_own_format_as_other_programs_read_it(run):
    openpyxl, pd = map(pytest.importorskip, ("openpyxl", "pandas"))
    Path("arcs.csv").write_text("from,to,cost,capacity\n=A1,007,0.1,2\n=A1,007,0.7,\n")
    Path("supply.csv").write_text("node,supply\n=A1,3\n007,-2.5\n")
    for output in "a.json", "a.tsv", "a.xlsx", "a.parquet":
        run("solve", "arcs.csv", "--supply", "supply.csv", "--partial", "-o", output)

    plan = json.loads(Path("a.json").read_text())
    first = {
        "tail": "=A1",
        "head": "007",
        "flow": 2,
        "capacity": 2,
        "cost": 0.1,
        "reduced_cost": -0.6,
    }
    assert (plan["cost"], plan["arcs"][0], plan["nodes"][0]["unmet"]) == (0.55, first, 0.5)
    with open("a.tsv", newline="") as file:
        assert [row["flow"] for row in csv.DictReader(file, delimiter="\t")] == ["2", "0.5"]
    assert pd.read_parquet("a.parquet")["flow"].tolist() == [2, 0.5]
    book = openpyxl.load_workbook("a.xlsx")
    assert book.sheetnames == ["Arcs", "Nodes", "Summary"]
    assert list(book["Arcs"].values)[:2] == [tuple(first), tuple(first.values())]
    assert [cell.data_type for cell in book["Arcs"][2]] == list("ssnnnn")


@pytest.mark.parametrize(("name", "message"), [("partial", "net outflow"), ("floats", "differs")])
def test_an_edited_workbook_is_invalid(name, message, run):
    openpyxl, options = pytest.importorskip("openpyxl"), problem(name)
    run("solve", "arcs.csv", "-o", "a.xlsx", *options)
    book = openpyxl.load_workbook("a.xlsx")
    book.save("a.xlsx")
    assert run("verify", "arcs.csv", "a.xlsx", *options)[0] == 0
    book["Arcs"]["C2"] = 4
    book.save("a.xlsx")
    code, out, _ = run("verify", "arcs.csv", "a.xlsx", *options)
    assert code == 1 and message in out


def test_a_plan_too_long_for_a_worksheet_is_refused_before_the_solve(run):
    code, out, err = run("solve", "-", "-o", "a.xlsx", stdin="p min 1048576 0\n")
    assert (code, out) == (2, "") and "cannot hold 1,048,576 rows" in err


@pytest.mark.parametrize("schur", ["exact", "sampled"])
def test_schur_reaches_the_solver(schur, run, monkeypatch):
    def solve(problem, **options):
        raise SystemExit(options["schur"])

    monkeypatch.setattr("gpuflow.cli.solve.solve", solve)
    with pytest.raises(SystemExit, match=schur):
        run("solve", "arcs.csv", *problem("partial"), "--method", "ipm", "--schur", schur)
