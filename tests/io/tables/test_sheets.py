"""Sheets as planners, teachers and students make them: read, reported, or refused with advice.

Each is tried with `partial` too, since then no imbalance gives a misreading away.
"""

import re

import pytest

from gpuflow import InputError
from tests.support.tables import COSTS, GAP, LIST, NODES, TABLEAU, formatted, merged, solved

SOLVER = "Shipments,X,Y,Total,,Supply/P,0,0,0,<=,4/Q,0,0,0,<=,4/Total,0,0/,=,=/Demand,5,3"
SOLVED = "X,Y,Supply/P,4,0,4/Q,1,3,4/Demand,5,3"
INBOUND, OUTBOUND = "Cost,H,K,Supply/P,1,2,4/Q,2,1,4", "Cost,X,Y/H,1,3/K,3,1/Demand,5,3"
TO_HUBS = "from,to,cost/P,H,1/P,K,2/Q,H,2/Q,K,1"
FROM_HUBS = "from,to,cost/H,X,1/H,Y,3/K,X,3/K,Y,1"
HUBS = TO_HUBS + FROM_HUBS.removeprefix("from,to,cost")
SIDES = {"Plants": "Node,Supply/P,4/Q,4", "Customers": "Node,Demand/X,5/Y,3"}
NUMBERED = {"Plants": "Node,Supply/1,4/2,4", "Customers": "Node,Demand/1,5/2,3"}
OTHER = TABLEAU.replace("1,5", "2,5")


def each_way(sheet, supply=None, /, **options):
    """The cost and the warnings, as CSV and as a workbook, with and without `partial`."""
    for form in [sheet, {"Sheet1": sheet}] if isinstance(sheet, str) else [sheet]:
        for partial in False, True:
            yield solved(form, supply, partial=partial, **options)


def formula(cell, text):
    return lambda sheet: sheet.write_formula(cell, text)


@pytest.mark.parametrize(
    "sheet",
    [
        f"{COSTS}{GAP}{SOLVER}",
        f"{COSTS}{GAP}Shipments,X,Y,Supply/P,,,4/Q,,,4/Demand,5,3",
        f"{COSTS}{GAP}Shipments,Y,X,Supply/Q,0,0,4/P,0,0,4/Demand,3,5",
        f",X,Y/P,1,5/Q,3,2/,{SOLVED}",
        f"Shipments,{SOLVED}{GAP}{COSTS}",
        f"{TABLEAU}{GAP},{SOLVED}",
        f"{TABLEAU}{GAP}Solution,X,Y,Supply/P,0,0,0/Q,0,0,0/Demand,0,0",
        f"{TABLEAU}{GAP},X,Y,Shipped/P,4,0,4/Q,1,3,4/Received,5,3{GAP}Total cost,13",
        f"{COSTS}{GAP},X,Y,,,Supply/P,1,1,2,<=,4/Q,1,1,2,<=,4/,2,2/,>=,>=/Demand,5,3",
        f"Cost,X,Y,Supply/P,1,5,4/Q,3,2,4{GAP}Flow,X,Y/P,0,0/Q,0,0/Demand,5,3",
        f"Costs/,1,5/,3,2{GAP}{SOLVER}",
        f"Costs,1,2/1,1,5/2,3,2{GAP}Shipments,1,2,Supply/1,0,0,4/2,0,0,4/Demand,5,3",
        "Costs,1,2,,Flows,1,2,Supply/1,1,5,,1,0,0,4/2,3,2,,2,0,0,4/,,,,,=,=/,,,,Demand,5,3",
        "Costs,X,Y,,,X,Y,Supply/P,1,5,,P,,,4/Q,3,2,,Q,,,4/,,,,Demand,5,3/,/Minimum cost,0",
        "Cost,Source 1,Store 1,Supply/P,1,5,4/Q,3,2,4/Demand,5,3",
        "Costs,X,Y,,Shipments,X,Y,Supply/P,1,5,,P,0,0,4/Q,3,2,,Q,0,0,4/,,,,Demand,5,3",
        f"Freight{GAP},Rate,,Shop/,,,X,Y/,Mill,P,1,5/,(site),Q,3,2{GAP},Loads,,Shop/"
        ",(week),,X,Y,,Total out,,Capacity/,Mill,P,4,0,,4,=,4/,(site),Q,1,3,,4,=,4"
        f"{GAP},,Total in,5,3/,,,=,=,,,,Total cost/,,Demand,5,3,,,,13",
        {"Costs": ",X,Y/P,1,5/Q,3,2", "Model": ",X,Y,Supply/P,2,2,4/Q,2,2,4/Demand,5,3"},
        {"M": (f"{COSTS}{GAP}{SOLVER}", formula("D6", "=B6+C6"), formula("B8", "=B6+B7"))},
    ],
)
def test_the_solver_sheet(sheet):
    assert set(each_way(sheet)) == {(13, "")}


def test_a_solver_sheets_signs_make_its_margins_limits():
    spare = SOLVER.replace("P,0,0,0,<=,4", "P,0,0,0,<=,9")
    for sheet in spare, spare.replace("Supply", "Capacity"), spare.replace("=,=", ">=,>="):
        assert set(each_way(f"{COSTS}{GAP}{sheet}")) == {(11, "")}
    lists = "Node,Outflow,,Supply/P,0,<=,9/Q,0,<=,4/,/Node,Inflow,,Demand/X,0,>=,5/Y,0,>=,3"
    assert solved(LIST, lists)[0] == 11


@pytest.mark.parametrize(
    "sheet",
    [
        *(TABLEAU.replace(old, new) for old in "YQ" for new in ("Total Oil", "Sum Foods")),
        TABLEAU.replace("Y", "Total"),
        ",X,Y,Dummy demand,Supply/P,1,5,0,4/Q,3,2,0,6/Demand,5,3,2,",
        ",Stock,Orders Ltd,Supply/Production,1,5,4/Max,3,2,4/Demand,5,3,",
        ",X,Y,Supply/P,1,5,4/Q,3,2,4/,4,7,8/Demand,5,3,",
        ",X,Y,Supply/Total,4,7,8/P,1,5,4/Q,3,2,4/Demand,5,3,",
        ",X,Y,Total,Supply/P,1,5,6,4/Q,3,2,5,4/Total,4,7,11,8/Demand,5,3,8,",
        ",X,Y,Supply/P,1,5,4/North total,1,5,4/Q,3,2,4/South total,3,2,4/Demand,5,3,",
        f"{TABLEAU}{GAP}Total supply,8/Total demand,8",
        ",Destination,,/,North,South,/Plant,X,Y,Supply/P,1,5,4/Q,3,2,4/Demand,5,3,",
        "From,To,,Supply/,X,Y,/,($//t),($//t),(t)/P,1,5,4/Q,3,2,4/Demand,5,3,",
        ",Plant,X,Y,Supply/0,P,1,5,4/1,Q,3,2,4/2,Demand,5,3,",
        "Code,Plant,X,Y,Plant supply,Notes/P1,P,1,5,4,new/P2,Q,3,2,4,old/,City demand,5,3,",
        ",10115,20095,Supply/P,1,5,4/Q,3,2,4/Demand,5,3,",
        "Warehouse,10115,20095,Supply/P,1,5,4/Q,3,2,4/Demand,5,3,",
        *(title + TABLEAU for title in ("Sales region", "Cost of sales")),
        TABLEAU.replace("/", GAP),
        f"{COSTS}{GAP}{SIDES['Plants']}{GAP}{SIDES['Customers']}",
        f"{COSTS}{GAP}Node,Supply,,Node,Demand/P,4,,X,5/Q,4,,Y,3",
        "From,To,Cost,Supply,Demand/P,X,1,4,5/P ,Y,5,4,3/Q,X,3,4,5/Q,Y,2,4,3",
        "From,To,Cost,Supply,Demand/1,1,1,4,5/1,2,5,,3/2,1,3,4,/2,2,2,,",
        "From,To,Cost,Node,Supply/P,X,1,P,4/P,Y,5,Q,4/Q,X,3,X,-5/Q,Y,2,Y,-3",
        {"Lanes": LIST.replace("Y", "Total Oil"), "Nodes": NODES.replace("Y", "Total Oil")},
        {"Lanes": LIST.replace("Y,5", "Y,M"), "Nodes": NODES},
        {"Lanes": "Lane,,Unit/From,To,cost/,,EUR" + LIST[12:], "Nodes": NODES},
        {"Lanes": "From,To,Unit/node,node,cost" + LIST[12:], "Nodes": NODES},
        {"Lanes": LIST.replace("/Q,X", "/P total,,6/Q,X") + "/Q total,,5/Total,,11", "N": NODES},
        {"Lanes": LIST, "Nodes": "node,P,Q,X,Y/supply,4,4,-5,-3"},
        {"Pivot": "Sum of cost/Rows,X,Y,Grand Total/P,1,5,6/Q,3,2,5/Grand Total,4,7,11", **SIDES},
        {"Lanes": LIST, **SIDES, "Customers": "Node,Type,Demand/X,Factory,5/Y,Shop,3"},
        {"Costs": ",P,Q/X,1,3/Y,5,2", **SIDES},
        {"Lanes": "from,to,cost/1,1,1/1,2,5/2,1,3/2,2,2", **NUMBERED},
        {"Costs": ",1,2/1,1,5/2,3,2", **NUMBERED},
        {"Lanes": LIST.replace("X", "Q"), **SIDES, "Customers": "Node,Demand/Q,5/Y,3"},
        {
            "S": (
                ",,X,Y,Supply/,P,1,5,4/,Q,3,2,4/,,5,3",
                merged("A2:A3", "From"),
                merged("A4:B4", "Demand"),
            )
        },
        {"S": (TABLEAU, formatted("B2", 1, '"$"0.00'), formatted("C2", 5, "[$$-409]0.00"))},
        {"L": ("from,to,cost/P,X,1/P,Y/Q,X/Q,Y,2", merged("C3:C4", 3)), "N": NODES},
    ],
)
def test_sheets_that_need_no_warning(sheet):
    assert set(each_way(sheet)) == {(13, "")}


@pytest.mark.parametrize(
    ("sheet", "supply"),
    [
        (LIST, "Node,Type,Amount/P,Supply,4/Q,Supply,4/X,Demand,5/Y,Demand,3"),
        (LIST, "Location,Role,Quantity/P,Plant,4/Q,Plant,4/X,Customer,5/Y,Customer,3"),
        (LIST, "Node,Type,Supply//Demand/P,S,4/Q,S,4/X,D,5/Y,D,3"),
        (LIST, ",P,Q,X,Y/Supply,4,4,,/Demand,,,5,3"),
        (LIST, "P,Q,X,Y/4,4,-5,-3"),
        ({"Lanes": LIST, "Supply": "P,Q/4,4", "Demand": "X,Y/5,3"}, None),
        (LIST.replace("from,to", "Warehouse,Store"), NODES),
        ("Plant,Customer,Cost,Capacity,Demand/P,X,1,4,5/P,Y,5,4,3/Q,X,3,4,5/Q,Y,2,4,3", None),
        (f"Supply/P,4/Q,4{GAP}Demand/X,5/Y,3{GAP}{COSTS}", None),
        (f"{COSTS}{GAP},P,Q/Supply,4,4{GAP},X,Y/Demand,5,3", None),
        ({"Cost": COSTS, "Supply": "Plant,P,Q/Qty,4,4", "Demand": "Customer,X,Y/Qty,5,3"}, None),
    ],
)
def test_sheets_whose_columns_are_guessed(sheet, supply):
    for cost, said in each_way(sheet, supply):
        assert cost == 13 and all("taking column" in line for line in said.splitlines())


@pytest.mark.parametrize(
    ("sheet", "cost"),
    [
        (f"{INBOUND}{GAP}{OUTBOUND}", 17),
        (f"{INBOUND}{GAP}Cost,H,K,Demand/X,1,3,5/Y,3,1,3", 17),
        ({"In": f"{INBOUND}/Demand,,", "Out": ",X,Y,Supply/H,1,3,/K,3,1,/Demand,5,3"}, 17),
        ({"In": ",H,K/P,1,2/Q,2,1", "Out": ",X,Y/H,1,3/K,3,1", "Nodes": NODES}, 17),
        ({"In": TO_HUBS, "Out": FROM_HUBS, "Nodes": NODES}, 17),
        ({"In": TO_HUBS, "Out": OUTBOUND, "Plants": SIDES["Plants"]}, 17),
        (",H,K,X,Y,Supply/P,1,2,,,4/Q,2,1,,,4/H,,,1,3,/K,,,3,1,/Demand,,,5,3,", 17),
        (",H,K,X,Y,Supply/P,1,2,-,-,4/Q,2,1,-,-,4/H,0,-,1,3,0/K,-,0,3,1,0/Demand,0,0,5,3,", 17),
        (",H,K,X,Y,Supply/P,1,2,M,M,4/Q,2,1,M,M,4/H,0,M,1,3,8/K,M,0,3,1,8/Demand,8,8,5,3,", 17),
        (",A,B,C,Net supply/A,0,1,5,4/B,-,0,1,0/C,-,-,0,-4", 8),
        (",May,June,July,Supply/May,1,2,3,2/June,,1,2,1/July,,,1,0/Demand,1,1,1", 5),
        (",A,B,C,Net supply/A,0,1,5,4/B,1,0,1,0/C,5,1,0,-4", 8),
        (",A,B,C,Supply,Demand/A,0,1,5,4,0/B,7,0,1,0,0/C,9,7,0,0,4", 8),
        ("Node,Demand,Supply,A,B,C/A,1,4,-,1,5/B,,,7,-,1/C,4,1,9,7,-", 6),
        (",A,B,C/A,0,1,5/B,7,0,1/C,9,7,0/Supply,4,0,0/Demand,0,0,4", 8),
        (f"{INBOUND}/Capacity,3,9{GAP}{OUTBOUND}", 21),
        (f"{INBOUND}{GAP}Cost,X,Y,Capacity/H,1,3,3/K,3,1,9/Demand,5,3", 21),
        ({"Plan": TABLEAU, "Lane limits": ",Y,X/P,9,3/Q,9,9"}, 18),
        ({"Plan": TABLEAU, "Lane limits": ",X,Y/P,3,/Q,,"}, 18),
        ({"S": (TABLEAU.replace("3,2", ","), merged("B3:C3", 3))}, 16),
    ],
)
def test_hubs_and_limits(sheet, cost):
    assert set(each_way(sheet)) == {(cost, "")}


@pytest.mark.parametrize(
    "nodes",
    [
        {"Sites": "Site,Capacity,Demand/P,4,/Q,4,/H,3,/K,9,/X,,5/Y,,3"},
        {"Sites": "Site,Type,Capacity/P,Plant,4/Q,Plant,4/H,DC,3/K,DC,9/X,Store,5/Y,Store,3"},
        {**SIDES, "Plants": "Plant,Capacity/P,4/Q,4", "Hubs": "Warehouse,Capacity/H,3/K,9"},
    ],
)
def test_a_warehouses_capacity_is_a_limit(nodes):
    for cost, said in each_way({"Lanes": HUBS, **nodes}):
        assert cost == 21 and re.search("'Capacity' as the (supply or )?node capacity", said)


def test_named_sheets_are_joined_or_chosen():
    rail = {"Road": LIST, "Rail": "from,to,cost/Q,X,1/Q,Y,1", "Nodes": NODES}
    for sheets, names, cost in [
        ({"A": TABLEAU, "B": OTHER}, "B", 17),
        ({"In": INBOUND, "Out": OUTBOUND, "Old": TABLEAU}, ["In", "Out"], 17),
        (rail, ["Road", "Rail"], 8),
        (rail | {"Road": COSTS, "Rail": ",X,Y/P,-,-/Q,1,1"}, ["Road", "Rail"], 8),
    ]:
        assert set(each_way(sheets, sheet=names)) == {(cost, "")}


@pytest.mark.parametrize("slip", [("Demand", "Demnad"), ("Supply", "Suply"), (",", ";")])
def test_a_named_sheet_is_never_passed_over(slip):
    for sheet in OTHER, OTHER.replace("X", "U").replace("Y", "V"):
        with pytest.raises(InputError, match="sheet 'B'"):
            solved({"A": TABLEAU, "B": sheet.replace(*slip)}, None, sheet="B", partial=True)


@pytest.mark.parametrize(
    ("sheet", "warning"),
    [
        (f"{TABLEAU}/Penalty,7,9,", r"not used: B5:C5 \('Penalty'\)"),
        (f"{TABLEAU}/R,1,1,9", "not used: B5:D5"),
        (f"Rate per km,0.5{GAP}Distance{TABLEAU}", r"not used: B1 \('Rate per km'\)"),
        (",X,Y,Production cost,Supply/P,1,5,2,4/Q,3,2,7,4/Demand,5,3,,", r"D2:D3 \('Production"),
        (",X,Y,Handling,Supply/P,1,5,2,4/Q,3,2,7,4/Demand,5,3,,", "no demand for 'Handling'"),
        (TABLEAU.replace("/Demand", "/Minimum,1,1,/Demand"), r"not used: B4:C4 \('Minimum'\)"),
        (TABLEAU.replace("/Demand", "/Average,2,3.5,4/Demand"), "not used: B4:D4"),
        (TABLEAU.replace("/Demand", "/Total,4,9,8/Demand"), "not used: C4 "),
        (TABLEAU.replace("/Demand", "/Suma,4,7,8/Demand"), "not used: B4:D4"),
        (f"Cost{TABLEAU}{GAP}Transit days,X,Y/P,2,1/Q,4,4", r"B7:C8 \('Transit days'\)"),
        (f"{COSTS}{GAP}Shipments,X,Y,Supply/P,2,0,4/Q,0,1,4/Demand,5,3", "not used: B6:C7"),
        (f"Profit{TABLEAU}", "'Profit' is minimised.*--maximize"),
        (f"{COSTS.replace('cost', 'profit')}{GAP}{SOLVER}", "--maximize"),
        (f"Per tonne (profit){TABLEAU}", "--maximize"),
        (f"Profit per tonne{GAP}Rate{TABLEAU}", "'Profit per tonne' is minimised"),
        ({"L": f"Profit per unit{GAP}{LIST}", "N": NODES}, "'Profit per unit' is minimised"),
        ({"L": LIST.replace("cost", "cost (profit)"), "N": NODES}, "--maximize"),
        ({"Profits": LIST, "N": NODES}, "--maximize"),
        ({"Plan": TABLEAU, "Limits": "from,to,max/P,X,3"}, "'Limits': .*not used: C2"),
        ({"L": LIST, "N": NODES, "Limits": "from,to,capacity/P,X,3"}, "'Limits': .*not used: C2"),
        ({"L": LIST, "N": NODES, "Distance": ",X,Y/P,10,50/Q,30,20"}, "not used: B2:C3"),
        ({"L": f"{LIST},,77", "N": NODES}, "not used: E5"),
        ({"L": f"{LIST}{GAP}Total cost,13", "N": NODES}, "not used: B7"),
        ({"A": LIST[:24], "B": LIST[:12] + LIST[24:], "N": NODES}, "read as one network"),
        ({"S": (f"{TABLEAU}/Tax", formatted("B5", 0.05, "0%"))}, "not used: B5"),
        (
            {"L": (LIST.replace("cost", "cost,when"), formatted("D2", 1e10, "[h]:mm")), "N": NODES},
            "not used: 'when'",
        ),
    ],
)
def test_what_is_left_over_is_named(sheet, warning):
    for cost, said in each_way(sheet):
        assert cost == 13 and re.search(warning, said)


@pytest.mark.parametrize(
    ("arcs", "supply", "warning"),
    [
        (f"Shipments,{SOLVED}", None, "looks like shipments"),
        (",X,Y,Angebot/P,1,5,1.250/Bedarf,1.200,50,", None, "'1.250' is taken as a decimal, 1.25"),
        ("from\tto\tcost/A\tC\t1.200", "node,supply/A,1/C,-1", "write 1200"),
        ("from,to,cost,min/P,X,1,-1/Q,Y,2,0", NODES, "line 2: a bound of -1 .*leave the cell"),
        (TABLEAU.replace("3,2", "-1,2"), None, "line 3: a cost of -1 .*no route"),
        (LIST.replace("Y,5", "Y,-1.0"), NODES, "line 3: a cost of -1 .*no route"),
        (",H,X,Y,Supply/P,1,0,0,4/Q,2,0,0,4/H,0,1,3,0/Demand,0,5,3", None, "0 .*free route"),
        (LIST, "node,supply/P,-4/Q,-4/X,5/Y,3", "opposite sign"),
        ("from,to,cost/1,1,1/1,2,5", "id,supply,demand/1,4,1/2,,3", "'1' meets its own demand"),
        (",A,B,Supply,Demand/A,2,4,4,1/B,4,2,1,4", None, "'A' meets its own demand"),
        (LIST, NODES.replace("-", ""), "supplies but no demands"),
        ("from,to,distance,profit/P,X,1,2", NODES, "most 'profit', use --maximize"),
        (",A,B,C/A,0,1,5/B,,0,1/C,,,0", "node,supply/A,4/C,-4", "half the matrix is empty"),
        (",A,B,C,Supply/A,,,,4/B,1,,,0/C,5,1,,-4", None, "half the matrix is empty"),
        (f"Expected sales{TABLEAU}", None, "'Expected sales' is minimised"),
        (f"Sales per tonne/{LIST}", NODES, "'Sales per tonne' is minimised"),
        (f"Preference{TABLEAU}", None, "'Preference' is minimised"),
        (",X,Y,Supply,Status/P,1,5,4,Closed/Q,3,2,9,open/Demand,5,3", None, "'Closed' closes no"),
        ("P,1,5,Supply/Q,3,2,4/Demand,5,3", None, "line 1: .*beside 'P' are taken as names"),
        (",A,B/A,0,1/B,1,7", "node,supply/A,1/B,-1", "line 3: the costs from a node to itself"),
    ],
)
def test_a_doubtful_reading_is_explained(arcs, supply, warning):
    for partial in False, True:
        assert re.search(warning, solved(arcs, supply, partial=partial)[1])


def test_minus_one_among_other_negative_costs_is_a_cost():
    assert solved(TABLEAU.replace("1,5", "-1,-2"), None) == (5, "")


@pytest.mark.parametrize(
    ("sheet", "message"),
    [
        (f"{TABLEAU}{GAP}{OTHER}", "--range cost=B2:C3 .* or with --range cost=B7:C8 "),
        (",X,Y/P,1,5/Q,3,2/,X,Y,Supply/P,1,1,4/Q,1,7,4/Demand,5,3", "cost=B2:C3 .*cost=B5:C6"),
        (f"{COSTS}{GAP}Shipments,U,V,Supply/R,0,0,4/S,0,0,4/Demand,5,3", "--range cost=B2:C3"),
        (TABLEAU.replace("Demand", "Demand May,4,4/Demand June"), "demand=B4:C4 or .*=B5:C5"),
        (f"{INBOUND}/Demand,4,4{GAP},X,Y,Supply/H,1,3,4/K,3,1,4/Demand,5,3", "'H' is among both"),
        (f"{SOLVER}{GAP}Rates,Q,R,S/a,1,5,7/b,3,2,7", "B2:C3 looks like shipments.*--range cost="),
        ({"Plan": TABLEAU, "B": ",X,Y/P,3,9/Q,9,9"}, "'cost=Plan!B2:C3'.*'cost=B!B2:C3'"),
        ({"Plan": TABLEAU, "Tolls": ",X,Y/P,3,9/Q,9,9"}, "'cost=Plan!B2:C3'.*'cost=Tolls!B2:C3'"),
        (TABLEAU.replace("Q", ""), "line 3: a row of the tableau has no name"),
        ("from,to,Distance (km),Rate (€//km)/P,X,10,2", "cost is their product"),
        (f"Costs,,,Supply/P,1,5,4/Q,3,2,4/Demand,5,3{GAP}{SOLVER}", "has no name|not clear"),
        (",A,B,,Supply,Demand/A,0,1,<=,9,0/B,1,0,<=,0,4", "a row of demands"),
        ("from,to,km,cost_per_km/P,X,10,2", "cost is their product"),
        ("From,To,Cost,Supply,Demand/P,X,1,4,5/P,Y,5,7,3", "line 3: a second row for node 'P'"),
        ({"A": TABLEAU, "B": OTHER}, "'A' and 'B' could each hold the arcs"),
        ({"L": LIST, "N": "Node,Amount/P,4/Q,4/X,5/Y,3"}, "sheet 'N'.*--column supply="),
        ({"L": HUBS, "N": "Node,Type,Amount/P,Supply,4/H,Hub,3/X,Demand,4"}, "'Hub' does not say"),
        (
            {"L": "from,to,cost/P,Q,1/P,Y,5/Q,Y,2", **SIDES, "Customers": "Node,Demand/Q,3/Y,5"},
            "'Q' is among both",
        ),
        ({"S": (TABLEAU, formatted("B2", 0.05, "0%"))}, "row 2: .*'5%' is not a number"),
        (
            {"S": (TABLEAU, formatted("B2", 1, '"$"0.00'), formatted("C2", 5, "0 [$€-407]"))},
            "row 2: .*another currency",
        ),
        ({"A": f"{TO_HUBS} €", "B": f"{FROM_HUBS} $", "N": NODES}, "'B', row 5: .*currency"),
        ({"S": (TABLEAU.replace("5,3,", ",,"), merged("B4:C4", 8))}, "row 4: .*merged"),
    ],
)
def test_two_readings_are_a_question(sheet, message):
    for partial in False, True:
        with pytest.raises(InputError, match=message):
            solved(sheet, None, partial=partial)
