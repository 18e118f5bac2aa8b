"""Models from the literature that played no part in designing `auto`, to check it on.

Each is called as model(arcs, seed), and is feasible.
"""

import numpy as np
from scipy.spatial import KDTree

from gpuflow.families import Instance


def _joined(supply, *groups):
    """Groups of arcs, each a (tail, head, capacity, cost) that broadcasts to one shape."""
    columns = zip(*(np.broadcast_arrays(*group) for group in groups), strict=True)
    arrays = (np.concatenate(column, axis=None).astype(np.int64) for column in columns)
    return Instance(len(supply), *arrays, np.asarray(supply, np.int64))


def cluster(arcs, seed):
    """Tasks placed on machines, as in Isard and others' Quincy.

    A task prefers the machines and racks that hold its data, may run anywhere through the cluster's
    own node, or waits at its job's node. There are fewer slots than tasks.
    """
    r = np.random.default_rng(seed)
    tasks = arcs // 7
    machines, jobs = max(40, tasks // 12), max(1, tasks // 200)
    sizes = [tasks, machines, machines // 40 + 1, jobs, 1, 1]
    task, machine, rack, job, anywhere, sink = np.split(
        np.arange(sum(sizes)), np.cumsum(sizes[:-1])
    )
    data, local = r.lognormal(5, 1, (tasks, 1)), r.integers(0, machines, (tasks, 3))
    own = task[:, None]
    return _joined(
        np.r_[np.ones(tasks), np.zeros(sum(sizes[1:-1])), -tasks],
        (own, machine[local], 1, data * r.uniform(0, 0.5, local.shape)),
        (own, rack[local[:, :2] // 40], 1, data * r.uniform(0.5, 1, (tasks, 2))),
        (own, anywhere, 1, 2 * data),
        (task, r.choice(job, tasks), 1, 2 * data[:, 0] + r.exponential(500, tasks)),
        (anywhere, rack, 400, 0),
        (rack[np.arange(machines) // 40], machine, 10, 0),
        (machine, sink, 10, 0),
        (job, sink, tasks, 0),
    )


def school_choice(arcs, seed):
    """Pupils rank eight nearby schools, favouring the popular ones; a rank costs its square."""
    r = np.random.default_rng(seed)
    pupils = arcs // 9
    schools = max(20, pupils // 150)
    distance, near = KDTree(r.random((schools, 2))).query(r.random((pupils, 2)), 20)
    liking = r.normal(0, 1, schools)[near] + r.gumbel(size=near.shape) - distance * schools**0.5
    ranked = np.take_along_axis(near, np.argsort(-liking)[:, :8], 1)
    pupil, sink = np.arange(pupils), pupils + schools
    return _joined(
        np.r_[np.ones(pupils), np.zeros(schools), -pupils],
        (pupil[:, None], pupils + ranked, 1, np.arange(1, 9) ** 2),
        (pupil, sink, 1, 200),
        (pupils + np.arange(schools), sink, r.integers(100, 220, schools), 0),
    )


def fleet(arcs, seed):
    """Vehicle scheduling from one depot (Bodin and Golden): a trip is followed by a later one."""
    r = np.random.default_rng(seed)
    trips, links = arcs // 22, 20
    start, origin = np.sort(r.uniform(0, 1200, trips)), r.uniform(0, 30, (trips, 2))
    end = np.clip(origin + r.normal(0, 6, origin.shape), 0, 30)
    free = start + 5 + 2 * np.linalg.norm(end - origin, axis=1)
    _, after = KDTree(np.c_[origin, start / 4]).query(np.c_[end, (free + 15) / 4], links)
    empty = 2 * np.linalg.norm(origin[after] - end[:, None], axis=2)
    slack = start[after] - free[:, None] - empty
    one, link = np.nonzero(slack >= 0)
    trip, depot = np.arange(trips), 2 * trips
    return _joined(
        np.r_[np.ones(trips), -np.ones(trips), 0],
        (one, trips + after[one, link], 1, (100 * empty + 30 * slack)[one, link]),
        (trip, depot, 1, 200 * np.linalg.norm(end - 15, axis=1)),
        (depot, trips + trip, 1, 50_000 + 200 * np.linalg.norm(origin - 15, axis=1)),
    )


def layering(arcs, seed):
    """The dual of ranking a graph's nodes so that its edges are short (Gansner and others).

    Retiming a circuit and balancing a pipeline's delays have the same form.
    """
    r = np.random.default_rng(seed)
    nodes = arcs // 3
    tail = r.integers(0, nodes - 1, arcs)
    head = np.minimum(tail + np.ceil(r.lognormal(4, 2, arcs)).astype(int), nodes - 1)
    weight = r.choice([1, 1, 2, 8], arcs)
    supply = np.bincount(tail, weight, nodes) - np.bincount(head, weight, nodes)
    return _joined(supply, (tail, head, weight.sum(), -r.integers(1, 4, arcs)))


def advertising(arcs, seed):
    """Kinds of page views sold to campaigns of very unequal size, or else on the spot market."""
    r = np.random.default_rng(seed)
    kinds = arcs // 11
    campaigns = max(10, kinds // 40)
    views, reach = np.ceil(r.pareto(1.5, kinds) * 100), r.lognormal(0, 1.2, campaigns)
    buyer = r.choice(campaigns, (kinds, 10), p=reach / reach.sum())
    budget = reach / reach.sum() * views.sum() * r.uniform(0.2, 1.2, campaigns)
    bid = r.lognormal(6, 0.5, campaigns)[buyer] * r.lognormal(0, 0.4, buyer.shape)
    kind, sink = np.arange(kinds), kinds + campaigns
    return _joined(
        np.r_[views, np.zeros(campaigns), -views.sum()],
        (kind[:, None], kinds + buyer, views[:, None], -bid),
        (kind, sink, views, -100),
        (kinds + np.arange(campaigns), sink, budget, 0),
    )


def rebalancing(arcs, seed):
    """Shared bicycles moved between neighbouring stations, after a day of riding downhill."""
    r = np.random.default_rng(seed)
    stations = arcs // 14
    place = r.random((stations, 2)) ** 1.5
    distance, near = (found[:, 1:] for found in KDTree(place).query(place, 7))
    drift = 3 * np.sin(9 * place[:, 0]) * np.cos(7 * place[:, 1]) + r.normal(0, 4, stations)
    supply = np.diff(np.rint(np.cumsum(drift - drift.mean())), prepend=0)
    own, length = np.arange(stations)[:, None], 1 + distance * 10**5
    chain, plenty = np.argsort(place[:, 0]), np.abs(supply).sum()  # A dear way to everywhere.
    return _joined(
        supply,
        (own, near, plenty, length),
        (near, own, plenty, length),
        (chain[:-1], chain[1:], plenty, 10**5),
        (chain[1:], chain[:-1], plenty, 10**5),
    )


FURTHER_MODELS = {
    model.__name__: model
    for model in (cluster, school_choice, fleet, layering, advertising, rebalancing)
}
