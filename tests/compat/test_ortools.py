import numpy as np
import pytest
from ortools.graph.python.min_cost_flow import SimpleMinCostFlow as Original

import gpuflow

Ours = gpuflow.compat.ortools.SimpleMinCostFlow


def build(kind, seed):
    random = np.random.default_rng(seed)
    nodes, arcs = random.integers(1, 8), random.integers(0, 25)
    columns = *random.integers(0, nodes, (2, arcs)), *random.integers([[0], [-4]], 9, (2, arcs))
    mass = random.integers(0, 6, nodes)
    supply = mass - random.permutation(mass) + (seed % 5 == 0) * random.integers(-2, 3, nodes)
    model = kind()
    if seed % 2:
        assert list(model.add_arcs_with_capacity_and_unit_cost(*columns)) == list(range(arcs))
        model.set_nodes_supplies(np.arange(nodes), supply)
        model.set_arc_capacities(np.arange(arcs // 3), 4)
    else:
        for arc, values in enumerate(zip(*columns, strict=True)):
            assert model.add_arc_with_capacity_and_unit_cost(*values) == arc
            model.set_arc_capacity(arc // 2, arc % 7)
        for node in np.flatnonzero(supply):
            model.set_node_supply(node, supply[node])
    return model


def contents(model):
    getters = model.tail, model.head, model.capacity, model.unit_cost
    arcs = [[get(arc) for arc in range(model.num_arcs())] for get in getters]
    return *arcs, [model.supply(node) for node in range(model.num_nodes())]


@pytest.mark.parametrize("call", ["solve", "solve_max_flow_with_min_cost"])
def test_agrees_with_the_original(call):
    seen = set()
    for seed in range(300):
        ours, original = build(Ours, seed), build(Original, seed)
        assert contents(ours) == contents(original)
        status = getattr(ours, call)()
        assert status == getattr(original, call)().value
        assert ours.optimal_cost() == original.optimal_cost()
        assert ours.maximum_flow() == original.maximum_flow()
        seen.add(status.name)
        if status == ours.OPTIMAL:
            assert_proved(ours, exact_supplies=call == "solve")
    assert seen == ({"OPTIMAL", "INFEASIBLE", "UNBALANCED"} if call == "solve" else {"OPTIMAL"})


def assert_proved(model, exact_supplies):
    tail, head, capacity, cost, supply = (np.array(column, int) for column in contents(model))
    flow, potential = model.flows(range(tail.size)), model.potentials(range(supply.size))
    assert flow.dtype == np.int64 and flow.tolist() == list(map(model.flow, range(tail.size)))
    assert potential.tolist() == list(map(model.potential, range(supply.size)))
    sent = np.bincount(tail, flow, supply.size) - np.bincount(head, flow, supply.size)
    assert (
        sent == (supply if exact_supplies else sent.clip(*np.sort([supply, 0 * supply], 0)))
    ).all()
    assert sent[sent > 0].sum() == model.maximum_flow() and cost @ flow == model.optimal_cost()
    reduced = cost - potential[tail] + potential[head]
    assert ((flow >= 0) & (flow <= capacity)).all()
    assert (reduced[flow < capacity] >= 0).all() and (reduced[flow > 0] <= 0).all()


def test_has_every_name_of_the_original():
    assert {name for name in dir(Original) if not name.startswith("_")} <= set(dir(Ours))
    for name, status in Original.Status.__members__.items():
        assert getattr(Ours, name) is Ours.Status[name]
        assert (Ours.Status[name].value, str(Ours.Status[name])) == (status.value, str(status))


def one_arc(capacity, cost, amount):
    model = Ours()
    model.add_arc_with_capacity_and_unit_cost(tail=0, head=1, capacity=capacity, unit_cost=cost)
    model.set_nodes_supplies(nodes=[0, 1], supplies=[amount, -amount])
    return model


def test_large_numbers_are_exact():
    model = one_arc(2**63 - 1, 2**62, 2**62)
    for solve in model.solve, model.solve_max_flow_with_min_cost:
        assert solve() == Ours.OPTIMAL
        assert (model.optimal_cost(), model.flow(0)) == (2**124, 2**62)


def test_a_model_can_grow_and_be_solved_again():
    model = one_arc(2, 1, 3)
    assert (model.solve(), model.maximum_flow()) == (Ours.INFEASIBLE, 2)
    assert model.add_arcs_with_capacity_and_unit_cost(0, 1, 5.0, 10) == 1
    assert (model.solve(), model.optimal_cost(), model.flows(1)) == (Ours.OPTIMAL, 12, 1)
    assert model.flows([[0], [1]]).tolist() == [[2], [1]]


def test_misuse_is_an_error_and_changes_nothing():
    model = one_arc(2, 1, 1)
    before = contents(model)
    for error, message, call, *arguments in (
        (TypeError, "integer", model.add_arc_with_capacity_and_unit_cost, 0, 5, 1, 0.5),
        (TypeError, "unit_costs", model.add_arcs_with_capacity_and_unit_cost, [0], [5], [1], [0.5]),
        (ValueError, "no node -1", model.add_arc_with_capacity_and_unit_cost, -1, 5, 1, 1),
        (ValueError, "same shape", model.set_nodes_supplies, [0, 9], [1, 2, 3]),
        (ValueError, "too many", model.set_node_supply, 2**40, 1),
        (OverflowError, "64 bits", model.set_arc_capacities, [0], [2**63]),
        (IndexError, "no arc -1", model.set_arc_capacities, [0, -1], 7),
        (IndexError, "no node 2", model.supply, 2),
        (RuntimeError, "solve first", model.flow, 0),
    ):
        with pytest.raises(error, match=message):
            call(*arguments)
    assert contents(model) == before
    assert one_arc(-1, 1, 1).solve() == Ours.BAD_CAPACITY_RANGE
