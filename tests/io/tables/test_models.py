"""The columns that state more than a plain problem, and the transport tableau."""

from math import inf

import pytest

from gpuflow import InputError
from tests.support.tables import read, solved

TWO = "from,to,cost/A,C,1/B,C,2"
TABLEAU = ",X,Y,Supply/P,4,6,30/Q,5,3,20/Demand,25,25,"


@pytest.mark.parametrize(
    ("arcs", "supply", "options", "cost"),
    [
        (TWO, "node,supply/A,3/B,3/C,-4", {"partial": True}, 5),
        (TWO, "node,supply/A,3/B,3/C,-4", {"partial": True, "maximize": True}, 7),
        (TWO, "node,min_supply,max_supply/A,0,3/B,2,3/C,-4,-4", {}, 6),
        (TWO, "node,max supply,demand/A,3,/B,3,/C,,4", {}, 5),
        (TWO, "node,supply,demand/A,3,/B,unlimited,/C,,9", {}, 15),
        (TWO, "node,supply,min demand,max demand/A,3,,/B,3,,/C,,2,7", {}, 9),
        ("from,to,cost,two_way/C,A,2,yes/A,C,3,no", "node,supply/A,1/C,-1", {}, 2),
        ("from,to,cost,Bidirectional/C,A,2,/A,C,3,TRUE", "node,supply/A,1/C,-1", {}, 3),
        ("from,to,cost,quadratic/A,C,0,1/A,C,4,", "node,supply/A,5/C,-5", {}, 16),
        ("from,to,cost/A,C,inf/A,C,4", "node,supply/A,5/C,-5", {}, 20),
        ("from,to,cost/A,B,1/B,C,1/A,C,5", "node,supply,node_capacity/A,10,/B,,4/C,-10,", {}, 38),
        ("p min 2 1/n 1 5/n 2 -3/a 1 2 0 9 2", None, {"partial": True}, 6),
    ],
)
def test_roles(arcs, supply, options, cost):
    assert solved(arcs, supply, **options)[0] == cost


def test_an_empty_end_of_a_range_keeps_the_other_ends_sign():
    supply = read(TWO, "node,min_supply,max_supply/A,,5/B,2,/C,-4,/D,,-1/E,-inf,inf")[0].supply
    assert (supply.low.tolist(), supply.high.tolist()) == (
        [0, 2, -4, -inf, -inf],
        [5, inf, 0, -1, inf],
    )


@pytest.mark.parametrize(
    ("arcs", "supply", "message"),
    [
        (TWO, "node,min_supply,max_supply/A,0,1/B,3,2", "line 3: the least supply is above"),
        (TWO, "node,supply,node_capacity/A,1,-1", "line 2: the capacity is negative"),
        ("from,to,cost,two_way/A,C,1,maybe", None, "line 2: .*'maybe' is neither yes nor no"),
        ("from,to,cost,two_way/A,C,1,1/A,C,-1,1", None, "line 3: a two-way arc cannot pay"),
        ("from,to,cost,quadratic/A,C,1,-1", None, "line 2: a quadratic cost cannot be negative"),
        ("from,to,cost/A,C,n//a", None, "line 2: .*write inf"),
        ("from,to,cost/#REF!,C,1", None, "line 2: .*#REF! is a spreadsheet's error"),
        (TABLEAU, "node,supply/P,1", "its own supplies"),
        (TABLEAU.replace("Q", "P"), None, "line 3: two rows of the tableau are named 'P'"),
        (TABLEAU.replace("5,3", "5,cheap"), None, "line 3: .*'cheap' is not a number"),
        (TABLEAU.rpartition("/")[0], None, "a row of demands"),
        ("p max 2 0/n 1 s/n 2 t", None, "cannot be made partial"),
    ],
)
def test_faults(arcs, supply, message):
    with pytest.raises(InputError, match=message):
        read(arcs, supply, partial=arcs.startswith("p max"))


@pytest.mark.parametrize(
    ("tableau", "cost"),
    [
        (TABLEAU, 190),
        (f"Cost from plant to shop//{TABLEAU}50/Prices: 2024".replace("//", "/"), 190),
        ("From // To;X;Y;Capacity/P;4,0;6;30/Q;5;3;20/Requirement;25;25", 190),
        ("Plant,Store 1,Store 2,Available/P,4,6,30/Q,5,3,20/Total demand,25,25,50", 190),
        ("From,To,,Supply/,X,Y,/P,4,6,30/Q,5,3,20/Demand,25,25,", 190),
        (",P,Q,Demand/X,4,5,25/Y,6,3,25/Supply,30,20,", 190),
        ("Plant,Supply,X,Y/Demand,,25,25/P,30,4,6/Q,20,5,3/Prices: 2024", 190),
        ("Supply,Y,X,/30,6,4,P/20,3,5,Q/,25,25,Demand", 190),
        (",X,Y,Supply/,$,$,t/P,4,6,30/Q,5,3,20/Demand,25,25,", 190),
        (",Demand 1,Demand 2,Supply/Supply A,4,6,30/Supply B,5,3,20/Demand,25,25,", 190),
        (",X,Y,Supply/P,4,6,30/Q,5,-,20/Demand,25,25,", 270),
        (",X,Y,Supply/P,,6,25/Q,5,x,25/Demand,25,25,", 275),
        (",1,2,Supply/1,0,9,1/2,9,1,0/3,1,20,1/Demand,1,1,", 10),
    ],
)
def test_tableau(tableau, cost):
    assert solved(tableau, None) == (cost, "")


def test_a_tableau_keeps_its_names_and_direction():
    for tableau in TABLEAU, ",P,Q,Demand/X,4,5,25/Y,6,3,25/Supply,30,20,":
        problem = read(tableau, None)[0]
        assert (problem.names, problem.supply.tolist()) == (list("PQXY"), [30, 20, -25, -25])


def test_a_tableau_longer_than_the_preview():
    rows = "/".join(f"P{row},{row},1" for row in range(150))
    assert solved(f",X,Supply/{rows}/Demand,3,", None, partial=True)[0] == 3


def test_a_matrix_whose_supplies_are_given_apart():
    supply = {"P": 30, "Q": 20, "X": -25, "Y": -25}
    for corner in "", "From":
        assert solved(f"{corner},X,Y/P,4,6/Q,5,3", supply) == (190, "")
