import gzip
import io
import zipfile
from fractions import Fraction

import pytest

from gpuflow import InputError
from tests.support.tables import LANES, SUPPLY, read, solved, workbook

ARCS = f"from,to,capacity,cost/{LANES}"
BLANK = "/,/"


def hidden(sheet):
    sheet.hide()


@pytest.mark.parametrize(
    "sheets",
    [
        {"Lanes": ARCS, "Sites": SUPPLY},
        {"Notes": "Read me/from Ann,to Bo", "Sites": SUPPLY, "Lanes": ARCS, "Empty": ()},
        {"L": f"Freight lanes{BLANK}{ARCS}/Total,,=SUM(C4:C6),7", "S": f"Sites/{SUPPLY}/Total,0"},
        {"L": ARCS, "Plants": "node,supply/A,10", "Shops": "node,demand/C,10"},
        {"Both": f"Lanes/{ARCS}{BLANK}Supplies/{SUPPLY}"},
        {"Both": f"{SUPPLY}/Total,0{BLANK}{ARCS}"},
        {"Both": "from,to,capacity,cost,,node,supply/A,B,4,1,,A,10/B,C,,1,,C,-10/A,C,,5"},
        {"Both": "node,supply,,from,to,,capacity,cost/A,10,,A,B,,4,1/C,-10,,B,C,,,1/,,,A,C,,,5"},
        {"L": f"{ARCS},,checked by Ann", "S": SUPPLY, "Old": ("from,to,cost/A,C,1", hidden)},
        {"L": (ARCS, lambda sheet: sheet.write_formula("C2", "=2+2", None, 4)), "S": SUPPLY},
        {
            "L": (
                "from,to,capacity,cost/,B,4,1/,C,,5/B,C,,1",
                lambda s: s.merge_range("A2:A3", "A"),
            ),
            "S": SUPPLY,
        },
    ],
)
def test_layouts(sheets):
    assert solved(workbook(**sheets), None) == (38, "")


def test_sheets_say_what_their_quantities_are_and_others_are_left_alone():
    sheets = {
        "Supply": "Plant,Qty/A,10",
        "Demand": "Customer,Qty/C,10",
        "Fleet": "name,stock/van,3",
    }
    cost, said = solved(workbook(Lanes=ARCS, **sheets), None)
    assert (
        cost == 38
        and "'Demand', row 1: taking column 'Customer' as the node, 'Qty' as the demand" in said
    )
    del sheets["Fleet"]
    assert solved(workbook(Costs="Plant,C/A,4", **sheets), None)[0] == 40


@pytest.mark.parametrize(
    "nodes",
    [
        "site,x,y,supply/A,1,1,10/Demand 1,2,2,0/C,3,3,-10",
        "node,x,y,supply/A,1,1,10/Orders,2,2,0/C,3,3,-10",
        "site,supply,demand/A,10,0/Stock,0,0/C,0,10",
    ],
)
def test_a_table_of_nodes_is_no_tableau(nodes):
    assert solved(workbook(Lanes=ARCS, Nodes=nodes), None)[0] == 38


def test_a_tableau_with_a_title_away_from_the_corner():
    rows = ",Plan/,/,,X,Y,Supply/,P,4,6,30/,Q,5,3,20/,Demand,25,25,=SUM(E4:E5)"
    assert solved(workbook(Notes="Read me", Plan=rows), None) == (190, "")


def test_supplies_given_apart_win_and_may_be_a_workbook_too():
    assert solved(workbook(L=ARCS, S=SUPPLY), {"A": 1, "C": -1})[0] == 2
    assert solved(ARCS, workbook(L=ARCS, S=SUPPLY))[0] == 38
    assert solved(io.BytesIO(gzip.compress(workbook(L=ARCS).read())))[0] == 38


def test_a_sheet_is_named_where_several_fit():
    sheets = {
        "May": ARCS,
        "June": "from,to,cost/A,C,1",
        "High": SUPPLY,
        "Low": "node,supply/A,1/C,-1",
    }
    with pytest.raises(InputError, match=r"'May' and 'June' could each hold the arcs.*--sheet"):
        read(workbook(**sheets), None)
    with pytest.raises(InputError, match="'High' and 'Low' could each hold the supply"):
        read(workbook(**sheets), None, sheet="may")
    with pytest.raises(InputError, match="no sheet 'July', only 'May', 'June'"):
        read(workbook(**sheets), None, sheet="July")
    assert solved(workbook(**sheets), None, sheet=["June", "High"])[0] == 10
    assert solved(workbook(**sheets), sheet=1)[0] == 10


def test_stored_numbers_are_what_the_sheet_shows_and_text_stays_text():
    def fill(sheet):
        sheet.write_row("A2", [7, "", 0.1 + 0.2])
        sheet.write_string("B2", "007")
        sheet.write_row("A3", [1.5, 7, 1.125])
        sheet.write_row("A4", [1.5, 7])
        sheet.write_string("C4", "2,5")

    problem = read(workbook(L=("from,to,cost", fill)), {1.5: 1, "007": -1})[0]
    assert (problem.names, problem.cost.tolist()) == (["7", "1.5", "007"], [0.3, 1.125, 2.5])
    assert solved(workbook(L=("from,to,cost", fill)), {7: 1, "007": -1})[0] == Fraction(3, 10)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda s: s.write_formula("C2", "=1/0", None, "#DIV/0!"), "sheet 'L', row 2: .*#DIV/0!"),
        (lambda s: s.write_formula("C2", "=2+2", None, ""), r"row 2: .*=2\+2 \(never calculated"),
        (lambda s: s.write_formula("C2", "=2+2"), "row 2: .*never calculated"),
        (lambda s: s.merge_range("C2:C3", 4), "row 3: .*merged with the cell above"),
        (lambda s: s.write("C2", True), "row 2: .*'True' is not a number"),
        (lambda s: s.write("XFD200000", "x"), "delete the stray ones"),
    ],
)
def test_a_capacity_that_cannot_be_read_is_never_taken_as_none(spoil, message):
    with pytest.raises(InputError, match=message):
        read(workbook(L=(ARCS, spoil)))


def test_other_archives_are_refused():
    def archive(name, content):
        file = io.BytesIO()
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=4) as packed:
            packed.writestr(name, content)
        return io.BytesIO(file.getvalue())

    for file, message in [
        (archive("lanes.csv", ARCS), "not an .xlsx workbook"),
        (archive("xl/workbook.xml", b" " * 2**25 + b" "), "expands to"),
        (io.BytesIO(workbook(L=ARCS).read()[:-30]), "damaged"),
        (workbook(L=()), "it is empty"),
    ]:
        with pytest.raises(InputError, match=message):
            read(file)
