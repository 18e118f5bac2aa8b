import pytest

from tests.support.shared_data import DATA, manifest

SQUARE = "p tw 4 4\n1 2\n2 3\n3 4\n4 1\n"


@pytest.fixture(autouse=True)
def square(tmp_path):
    (tmp_path / "g.gr").write_text(SQUARE)


@pytest.mark.parametrize("method", ["auto", "flow", "min-degree"])
def test_what_decompose_prints_verifies(run, method):
    status, printed, _ = run("decompose", "-", "--method", method, stdin=SQUARE)
    assert status == 0 and printed.startswith("s td 2 3 4\n")
    assert run("verify", "g.gr", "-", stdin=printed)[:2] == (
        0,
        "valid: a tree decomposition of width 2\n",
    )


@pytest.mark.parametrize(
    "problem",
    [
        "p min 3 2\nn 1 2\nn 3 -2\na 1 2 0 5 1\na 2 3 0 5 1\n",
        "p max 3 2\nn 1 s\nn 3 t\na 1 2 4\na 2 3 5\n",
        "p asn 4 3\nn 1\nn 2\na 1 3 5\na 2 4 6\na 1 4 1\n",
    ],
)
def test_a_problems_decomposition_serves_solve(run, problem):
    assert run("decompose", "-", "-o", "p.td.gz", stdin=problem)[:2] == (0, "")
    assert run("verify", "-", "p.td.gz", stdin=problem)[0] == 0
    assert run("solve", "-", "--td", "p.td.gz", "--method", "ipm", stdin=problem)[0] == 0


@pytest.mark.parametrize(
    "graph",
    [
        "from,to\na,b\nb,c\nc,d\nd,a\n",
        "Origin city,Destination city,price,rate\n1,2,x,\n2,3,,\n3,4,,\n4,1,,\nTotal,,,\n",
        "c a square\np edge 4 4\nn 1 7\ne 1 2\nE 2 3\ne 3 4 c the third\ne 4 1 2.5\n",
        "p col 4 8\ne 1 2\ne 2 3\ne 3 4\ne 4 1\n",
        "p sp 4 4\na 1 2 5\na 2 3 -1\na 3 4 1e30\na 4 1 0\n",
    ],
)
def test_graphs_need_no_costs(run, graph):
    assert run("decompose", "-", "--method", "min-degree", "-o", "g.td", stdin=graph)[0] == 0
    assert run("verify", "-", "g.td", stdin=graph)[1] == "valid: a tree decomposition of width 2\n"


@pytest.mark.parametrize(
    ("graph", "fault"),
    [
        ("p edge 2 1\ne 1 3\n", "line 2: a node id is not between 1 and 2"),
        ("p sp 3 3\na 1 2 1\n", "truncated"),
        ("p edge 2 1\ne 1 x\n", "line 2: expected a whole number"),
    ],
)
def test_faults_in_dimacs_graphs(run, graph, fault):
    status, _, complaint = run("decompose", "-", stdin=graph)
    assert status == 2 and fault in complaint


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("s td 1 3 4\nb 1 1 2 3\n", "vertex 4 is in no bag"),
        ("s td 2 3 4\nb 1 1 2 3\nb 2 3 4\n1 2\n", "edge 4 1 is in no bag"),
        ("s td 1 4 4\nb 1 1 2 3 x\n", "line 2: expected a whole number"),
    ],
)
def test_verify_names_the_fault_by_the_files_numbers(run, text, fault):
    status, printed, _ = run("verify", "g.gr", "-", stdin=text)
    assert status == 1 and printed.startswith("invalid") and fault in printed


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("decompose", "g.gr", "-o", "g.gr"), "would be overwritten"),
        (("decompose", "g.gr", "-o", "nowhere/g.td"), "no directory"),
        (("decompose", "g.gr", "--time-limit", "nan"), "time limit is nan"),
        (("decompose", "g.gr", "--seed", "-1"), "seed is -1"),
        (("verify", "g.gr", "missing.td"), "missing.td: cannot be read"),
    ],
)
def test_bad_usage_has_status_2(run, words, cause):
    status, printed, complaint = run(*words)
    assert (status, printed) == (2, "") and cause in complaint


@pytest.mark.parametrize(
    "row",
    [row for row in manifest("td/validate/") if row["path"].endswith(".gr")],
    ids=lambda row: row["path"],
)
def test_verdicts_match_the_reference_checkers(run, row):
    graph = DATA / row["path"]
    files = [path for path in (graph, graph.with_suffix(".td")) if path.exists()]
    status, *printed = run("verify", *files)
    assert (status == 0) == (row["status"] == "expected: valid")
    assert row["status"] != "expected: empty" or "the file is empty" in "".join(printed)
