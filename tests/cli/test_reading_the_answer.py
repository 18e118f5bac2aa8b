"""The plan on a terminal, and the pictures."""

import json
import re
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from gpuflow.cli.layers import lay_out

EXAMPLES = Path(__file__).parents[2] / "examples"
CEMENT, SHIPPING = EXAMPLES / "cement.xlsx", EXAMPLES / "shipping.min"


@pytest.fixture
def on_terminal(run, monkeypatch):
    """What a solve shows there, without colours and with single spaces."""

    def show(*words, stdin=""):
        monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
        monkeypatch.setenv("COLUMNS", "100")
        out = re.sub("\x1b\\[[0-9;]*m", "", run("solve", *words, stdin=stdin)[1])
        return "\n".join(" ".join(line.split()) for line in out.splitlines()) + "\n"

    return show


@pytest.fixture
def plotted(run):
    """The texts of a solve's picture, which must be well-formed SVG."""
    matplotlib = pytest.importorskip("matplotlib")

    def texts(*words, stdin=""):
        with matplotlib.rc_context({"svg.fonttype": "none"}):
            assert "warning" not in run("solve", *words, "--plot", "page.svg", stdin=stdin)[2]
        return [element.text for element in ElementTree.parse("page.svg").iterfind(".//{*}text")]

    return texts


def test_a_terminal_shows_the_plan_and_a_pipe_does_not(run, on_terminal):
    assert len(run("solve", SHIPPING)[1].splitlines()) == 5
    shown = on_terminal(CEMENT, "--partial")
    assert "\nGhent Bruges 120 120 552\n" in shown
    assert "Demand not met\nNode Wanted Received Short\nBruges 150 120 30\n" in shown
    assert "Supply left over\n" in shown
    assert "limit the amount delivered\nFrom To Capacity\nGhent Bruges 120\n" in shown


def test_prices_are_what_one_more_unit_saves(on_terminal):
    Path("supply.csv").write_text("node,supply,node_capacity\nA,10,\nB,,4\nC,-10,\n")
    arcs = "from,to,capacity,cost,two_way\nA,B,,1,\nB,C,,1,\nC,A,1,3,yes\nA,C,,5,\n"
    shown = on_terminal("-", "--supply", "supply.csv", stdin=arcs)
    assert shown.endswith("can save\nFrom To Capacity Price\nA C 1 2\n(any) B 4 3\n")


def test_a_maximum_flow_shows_its_cut(on_terminal):
    assert on_terminal(EXAMPLES / "pipeline.max").endswith("Capacity\n3 5 11\n2 4 8\n")


def test_of_many_flows_the_largest_are_shown(on_terminal):
    arcs = "".join(f"a 1 2 {amount} {amount} 1\n" for amount in range(1, 41))
    shown = on_terminal("-", stdin=f"p min 2 40\nn 1 820\nn 2 -820\n{arcs}")
    assert (
        "Flow on 40 of 40 arcs (the 15 largest)\nFrom To Flow Capacity Cost\n1 2 40 40 40\n"
        in shown
    )
    assert "1 2 25 " not in shown and "-o plan.xlsx" in shown


@pytest.mark.parametrize("capacity", ["", "1"], ids=["optimal", "infeasible"])
def test_control_characters_reach_neither_terminal_nor_picture(capacity, run, on_terminal, plotted):
    file, name = "\x1b]0;x\x07.csv", "\x1b[2J\x9b\x08[bold]$x$"
    Path(file).write_text(f"from,to,cost,capacity\n{name},B,1,{capacity}\n", encoding="utf-8")
    Path("supply.csv").write_text(f"node,supply\n{name},2\nB,-2\n", encoding="utf-8")
    words = file, "--supply", "supply.csv"
    said = [on_terminal(*words), *plotted(*words), *run("solve", *words, "-o", "-")[1:]]
    said += [*run("solve", file)[1:], *run("solve", file + "x")[1:]]
    said += run("verify", file, "-", stdin=f"s 0\nf {name} B 1\nd B 0\n")[1:]
    assert "\\x1b[2J\\x9b\\x08[bold]$x$" in said[0]
    assert not re.search("[\x00-\x09\x0b-\x1f\x7f-\x9f]", "".join(said))


def test_a_page_has_only_the_panels_that_it_can_fill(run, plotted):
    run("generate", "corridor", "--arcs", 3000, "-o", "made.min")
    panels = {"Convergence", "Time by phase", "Separator tree: size of fronts", "The flow"}
    words = "made.min", "--method", "ipm", "--schur", "exact"
    assert panels - set(plotted(*words)) == {"The flow"}
    assert panels & set(plotted(SHIPPING, "--method", "simplex")) == {"The flow", "Time by phase"}


def test_a_small_networks_flow_or_cut_is_drawn(plotted):
    assert {"Bruges", "−120 of 150", "120 / 120", "bottleneck"} <= set(plotted(CEMENT, "--partial"))
    texts = plotted(
        "-", stdin="p min 3 3\nn 1 7\nn 3 -7\na 1 2 0 9 1\na 2 3 0 4.5 1\na 2 2 0 1 1\n"
    )
    assert {"≤ 4.5", "the cut", "cut off"} <= set(texts)


def test_a_picture_warns_once_if_its_font_lacks_a_names_letters(run):
    pytest.importorskip("matplotlib")
    Path("supply.csv").write_text("node,supply\n東京,2\nदिल्ली,-2\n", encoding="utf-8")
    words = "-", "--supply", "supply.csv", "--plot", "page.png"
    code, _, err = run("solve", *words, stdin="from,to,cost\n東京,दिल्ली,1\n")
    assert (code, err.count("\n")) == (0, 1)
    assert "warning: page.png: the font lacks 東 京 द" in err


def test_paths_take_the_place_of_the_arcs(run, on_terminal):
    shown = on_terminal(CEMENT, "--partial", "--paths")
    assert "\n120 Aalst -> Ghent -> Bruges\n" in shown
    assert "Flow on" not in shown and "Demand not met" in shown
    lines = run("solve", EXAMPLES / "pipeline.max", "--paths")[1].split("\n\n")[1].splitlines()
    paths = [re.fullmatch(r" *(\d+)  1 -> [-> \d]+ -> 6", line) for line in lines]
    assert sum(int(path[1]) for path in paths) == 19
    assert run("solve", SHIPPING, "--paths", "-o", "-")[0] == 2


def test_paths_in_json_keep_every_digit(run):
    amount = "1.00000000000000000001"
    arcs = f"p min 3 3\nn 1 {amount}\nn 3 -{amount}\na 1 3 0 0 1\na 1 2 0 9 1\na 2 3 0 %s 1\n"
    feasible, infeasible = (
        json.loads(run("solve", "-", "--paths", "--json", stdin=arcs % room)[1], parse_float=str)
        for room in (9, 1)
    )
    assert feasible["paths"] == [{"nodes": [1, 2, 3], "arcs": [1, 2], "amount": amount}]
    assert infeasible["paths"] is None


def test_png(run):
    pytest.importorskip("matplotlib")
    unbounded = "p min 2 2\na 1 2 0 -1 -3\na 2 1 0 -1 1\n"
    assert run("solve", "-", "--plot", "page.png", stdin=unbounded)[0] == 1
    assert Path("page.png").read_bytes().startswith(b"\x89PNG")


def test_plot_without_its_extra_says_what_to_install(run, monkeypatch):
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    code, _, err = run("solve", SHIPPING, "--plot", "page.png")
    assert code == 2
    assert "gpuflow[plot]" in err


def test_layers_run_from_left_to_right_without_needless_crossings():
    places, routes = lay_out(5, [(0, 3), (1, 2), (2, 4), (3, 4), (0, 4), (4, 0)], [0, 1], [])
    column, row = places.T
    assert column.tolist() == [0, 0, 1, 1, 2]
    assert (row[0] < row[1]) == (row[3] < row[2])
    assert routes[5][:, 0].tolist() == [2, 1, 0]
    assert lay_out(2, [(0, 1), (1, 0)], [], [(1, 0)])[0][:, 0].tolist() == [1, 0]


def test_numbers_beyond_a_doubles_range_are_shown_as_infinite(on_terminal, plotted):
    Path("supply.csv").write_text("node,supply,node_capacity\nA,2,1e400\nB,-2,\n")
    assert "\nA B 2 2\n" in on_terminal(
        "-", "--supply", "supply.csv", stdin="from,to,cost\nA,B,1\n"
    )
    assert "-inf" in plotted("-", stdin="p min 2 2\na 1 2 0 -1 -1e400\na 2 1 0 -1 1\n")
    assert "≥ inf" in plotted("-", stdin="p min 2 1\na 1 2 1e400 -1 1\n")
