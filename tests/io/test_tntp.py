"""TNTP road networks."""

import io

import pytest

from gpuflow import InputError
from gpuflow.io.formats import read_any_graph
from tests.support.tables import solved

METADATA = "<NUMBER OF ZONES> 2\n<FIRST THRU NODE> 1\n<NUMBER OF LINKS> 3\n<END OF METADATA>\n\n"
LINKS = "\t1\t3\t4\t7\t1.125\t0.15\t;\n\t3\t2\t9\t7\t1\t0.15;\n~ closed\n 1 2 1e+001 8 5 0.15\n"
HEADERS = [
    "~\tinit_node\tterm_node\tcapacity\tlength\tfree_flow_time\tb\t;\n",
    "~ \tInit node \tTerm node \tCapacity \tLength \tFree Flow Time \tB\t;\n",
    "~from to cap length time B\n",
    "",
]
TRIPS = "<NUMBER OF ZONES> 2\n<END OF METADATA>\nOrigin 1\n 1 : 3.0; 2 : 12.0;\nOrigin\t2\n1 : 2;\n"
SUPPLY = {1: 10, 2: -10}


def network(text=METADATA + LINKS):
    return io.StringIO(text)


@pytest.mark.parametrize("header", HEADERS)
def test_the_cost_is_the_free_flow_time_unless_another_is_named(header):
    cost, said = solved(network(METADATA + header + LINKS), SUPPLY)
    assert (cost, "not used: 'length'" in said) == (38.5, True)
    assert solved(network(METADATA + header + LINKS), SUPPLY, columns={"cost": "length"})[0] == 80


def test_trips_are_netted_and_zones_are_ordinary_nodes():
    cost, said = solved(network(METADATA.replace("NODE> 1", "NODE> 3") + LINKS), network(TRIPS))
    assert cost == 38.5 and "netted" in said and "pass through the zones" in said


def test_it_is_a_graph():
    assert read_any_graph(network())[2] == 3


@pytest.mark.parametrize(
    ("text", "trips", "message"),
    [
        (METADATA + LINKS.partition("~")[0], TRIPS, "truncated"),
        (METADATA + LINKS.replace("1.125", "slow"), TRIPS, "line 6: .*'slow' is not a number"),
        (TRIPS, TRIPS, "goes after --supply"),
        (METADATA + LINKS, TRIPS.replace("12.0", "many"), "line 4: expected"),
    ],
)
def test_faults(text, trips, message):
    with pytest.raises(InputError, match=message):
        solved(network(text), network(trips))
