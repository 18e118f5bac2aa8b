"""Columns are known by the words of their headings, or named by the caller."""

import pytest

from gpuflow import InputError
from tests.support.tables import LANES, read, solved


@pytest.mark.parametrize(
    "heading",
    [
        *("Max Capacity", "capacity_tons", "Lane capacity", "Limit", "MaxQty", "MAXCAPACITY"),
        *("Maximum", "Upper limit", "Max pallets", "max tons per hour", "Kapazität", "Qty (max)"),
        *("Max flow rate", "Capacity t//day", "Cap. units", "Available capacity", "Throughput"),
    ],
)
def test_capacity(heading):
    cost, said = solved(f"From,To,{heading},Cost/{LANES}")
    assert cost == 38
    assert f"line 1: taking column {heading.replace('//', '/')!r} as the capacity" in said


@pytest.mark.parametrize(
    "heading",
    [
        "min qty",
        "Minimum",
        "MinQty",
        "minqty",
        "Min capacity",
        "lower limit",
        "qty_min",
        "At least",
    ],
)
def test_lower_bound(heading):
    cost, said = solved(f"from,to,{heading},cost/A,B,,1/B,C,,1/A,C,2,5")
    assert (cost, f"{heading!r} as the lower bound" in said) == (26, True)


@pytest.mark.parametrize(
    "heading",
    [
        *("Transit min", "duration_min", "Speed limit", "Max height", "Capacity used", "lead time"),
        *("Max load %", "Min temperature", "Fixed cost", "Total cost", "Cost centre", "distance"),
        *(
            "Source capacity",
            "Start date",
            "Max cost",
            "rate",
            "weight (kg)",
            "weight_lb",
            "Bidirectional",
        ),
    ],
)
def test_other_figures_change_nothing(heading):
    cost, said = solved(f"from,to,cost,{heading}/A,B,1,3/B,C,1,3/A,C,5,3")
    assert (cost, said) == (20, f"the input, line 1: these columns are not used: {heading!r}")


@pytest.mark.parametrize(
    "header",
    [
        "Origin City,Destination City,Load,Freight rate",
        "ship_from,ship_to,weight (kg),rate",
        "FromCity,ToCity,distance,UnitPrice",
        "Plant,Customer,Fixed cost,Variable cost",
        "von,nach,Nummer,Transportkosten",
        "from,to,Weight [t],$//t",
        "from,to,lanes,Distance (km)",
    ],
)
def test_ends_and_cost(header):
    assert solved(f"{header}/A,C,800,3")[0] == 30


@pytest.mark.parametrize(
    "supply",
    [
        ",Imbalance/A,10/C,-10",
        ",0/A,10/C,-10",
        "Node,SupplyDemand/A,10/C,-10",
        "Unnamed: 0,Supply // Demand/A,10/C,-10",
        "City,Demand (+) // Supply (-)/A,-10/C,10",
        "Werk,Net demand/A,-10/C,10",
        "Warehouse,Region,Stock,Orders/A,north,10,/C,south,,10",
        "site,quantity/A,10/C,-10",
        "plant,capacity,demand/A,10,/C,,10",
        "node,supply,orders/A,10,3/C,-10,7",
        "node,supply,max stock/A,10,3/C,-10,7",
        "Supply plan,/,Imbalance/A,10/C,-10",
    ],
)
def test_supplies(supply):
    assert solved(f"from,to,capacity,cost/{LANES}", supply)[0] == 38


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("from,to,weight,rate", "'weight' and 'rate' could both be the cost.*--column cost=rate"),
        ("from,to,price,rate", "'price' and 'rate' could both be the cost"),
        ("from,to,distance,time", "'distance' and 'time' could both be the cost"),
        ("from,to,cost,cost", "rename one"),
        ("from,to,Lane limit,Truck limit,cost", "the capacity.*--column 'capacity=Truck limit'"),
        ("Origin city,Origin state,to,cost", "could both be the tail"),
        ("from,to,lanes,profit", "to get the most 'profit', use --maximize"),
        ("from,to,lanes,trucks", "no column named cost.*'lanes', 'trucks'.*--column cost="),
        ("here,there,lanes,cost", "line 1: no header.*Found 'here', 'there'.*--column tail="),
    ],
)
def test_what_cannot_be_told_is_refused(header, message):
    with pytest.raises(InputError, match=message):
        read(f"{header}/A,C,8,3" + ",1" * (header.count(",") - 3))


def test_named_columns_win_and_are_not_announced():
    columns = {"tail": "here", "head": "THERE", "cost": "capacity", "capacity": "n"}
    columns |= {"node": "x", "demand": "y"}
    assert solved(f"Title/here,there,n,capacity/{LANES}", "x,y/A,-10/C,10", columns=columns) == (
        38,
        "",
    )
    assert solved(f"from,to,limit,cost/{LANES}", columns={"capacity": None})[0] == 20


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": {"cost": "price"}}, "no column 'price' to be the cost, only 'from', 'to'"),
        ({"columns": {"supply": "stock"}}, "no column 'stock' to be the supply"),
        ({"columns": {"rate": "cost"}}, "'rate' is not a role.*tail, head, cost"),
        ({"columns": ["cost"]}, "must map roles to headings"),
        ({"sheet": "Lanes"}, "not a workbook"),
    ],
)
def test_wrong_options(options, message):
    with pytest.raises(InputError, match=message):
        read(f"from,to,capacity,cost/{LANES}", **options)


def test_profit_is_the_cost_only_when_maximizing():
    assert solved(f"from,to,capacity,Unit margin/{LANES}", maximize=True)[0] == 50
    with pytest.raises(InputError, match="'cost' and 'profit' could both"):
        read("from,to,cost,profit/A,C,1,2", maximize=True)
