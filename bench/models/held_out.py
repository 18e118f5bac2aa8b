"""Models that have played no part in tuning `auto` or its methods, and serve to check them.

A model that is used for tuning must move out of this file.
"""

import numpy as np
from scipy.spatial import KDTree

from bench.models.arc_groups import joined


def grain(arcs, seed):
    """A harvest goes from farms to silos, waits there, and leaves by rail for the ships."""
    r = np.random.default_rng(seed)
    weeks = int(np.clip(arcs**0.4, 4, 52))
    silos = max(4, arcs // (10 * weeks))
    farms, ports = silos * weeks, 2 + silos // 40
    place = r.random((silos, 2))
    road, near = KDTree(place).query(r.random((farms, 2)), 4)
    rail, port = KDTree(r.random((ports, 2))).query(place, 2)
    crop, ripe = np.ceil(r.lognormal(5, 0.7, farms)), r.binomial(weeks - 1, 0.2, farms)
    farm, store = np.arange(farms), farms + np.arange(farms).reshape(silos, weeks)
    quay = 2 * farms + np.arange(ports * weeks).reshape(ports, weeks)
    market, plenty = quay.max() + 1, crop.sum()
    bins = r.uniform(0.3, 1.2, (silos, 1)) * plenty / silos
    haul = 40 * road * silos**0.5
    price = 900 + np.cumsum(r.normal(0, 12, weeks))
    return joined(
        np.r_[crop, np.zeros(farms + quay.size), -plenty],
        (farm[:, None], store[near, ripe[:, None]], plenty, haul),
        (store[:, :-1], store[:, 1:], bins, 3),
        (store[:, None], quay[port], bins[:, None] / 10, 60 * rail[..., None] * ports**0.5),
        (quay, market, r.poisson(2, quay.shape) * plenty / (2.5 * quay.size), -price),
        (store, market, plenty, -450),
        (farm, market, plenty, -300),
    )


def retiming(arcs, seed):
    """The dual of moving a circuit's registers so that they are fewest (Leiserson and Saxe).

    A wire costs its registers. Each path that is too slow must keep one, and so costs one less.
    """
    r = np.random.default_rng(seed)
    gates = arcs // 4
    gate = np.repeat(np.arange(gates), r.integers(1, 4, gates))
    span = np.ceil(r.pareto(0.8, gate.size) * 5).astype(int) % gates
    driver = (gate - span) % gates
    stage = np.arange(gates) // 50
    # A register is where a wire enters a later stage or leads back, as the gates first lie.
    shift = r.integers(0, 2, gates)
    held = (stage[driver] != stage[gate]) + 1 * (driver >= gate)
    supply = np.bincount(driver, minlength=gates) - np.bincount(gate, minlength=gates)
    first = r.integers(0, gates, 2 * gates)
    last = (first + r.integers(50, 120, first.size)) % gates
    slow = r.integers(0, 3, first.size) + (last <= first)
    return joined(
        supply,
        (driver, gate, gate.size, held + shift[gate] - shift[driver]),
        (first, last, gate.size, slow + shift[last] - shift[first]),
    )


def masts(arcs, seed):
    """Neighbourhoods share their mobile traffic among six masts, which slow down as they fill."""
    r = np.random.default_rng(seed)
    areas = arcs // 8
    count = max(6, areas // 6)
    towns = r.random((1 + areas // 2000, 2))
    homes = (
        towns[r.integers(0, len(towns), areas)] + r.normal(0, 0.3, (areas, 2)) / len(towns) ** 0.5
    )
    distance, near = KDTree(homes[r.choice(areas, count, replace=False)]).query(homes, 6)
    traffic = np.ceil(r.gamma(2, 40, areas))
    area, mast, core = np.arange(areas), areas + np.arange(count), areas + count
    loss = 30 * np.log1p(distance * count**0.5 * 10) + r.normal(0, 6, near.shape).clip(-5)
    band = r.choice([60, 90, 140], (count, 1))
    return joined(
        np.r_[traffic, np.zeros(count), -traffic.sum()],
        (area[:, None], mast[near], traffic[:, None] * r.uniform(0.5, 1, near.shape), loss + 5),
        (mast[:, None], core, band, 4 * 2 ** np.arange(6)),
        (area, core, traffic, 600),
    )


def careers(arcs, seed):
    """A workforce is hired, kept, promoted, moved and let go, to fill each quarter's posts."""
    r = np.random.default_rng(seed)
    grades, quarters = 5, int(np.clip(arcs**0.3, 2, 40))
    offices = max(3, arcs // (8 * grades * quarters))
    arrive = np.arange(offices * grades * quarters).reshape(offices, grades, quarters)
    leave, outside = arrive.size + arrive, 2 * arrive.size
    trend = np.exp(np.cumsum(r.normal(0, 0.08, arrive.shape), 2))
    posts = np.ceil(
        r.lognormal(4, 0.8, (offices, 1, 1)) * 0.5 ** np.arange(grades)[:, None] * trend
    )
    wage, plenty = 100 * 1.4 ** np.arange(grades)[:, None], posts.sum()
    place = r.random((offices, 2))
    near = KDTree(place).query(place, [2, 3])[1]
    supply = np.zeros(outside + 1)
    supply[arrive[..., 0]] = posts[..., 0]
    supply[outside] = -supply.sum()
    return joined(
        supply,
        (arrive, leave, posts, -2 * wage),
        (arrive, leave, plenty, wage),
        (leave[..., :-1], arrive[..., 1:], plenty, 0),
        (leave[:, :-1, :-1], arrive[:, 1:, 1:], 1 + posts[:, :-1, :-1] // 10, 40),
        (
            leave[:, None, :, :-1],
            arrive[near][..., 1:],
            3,
            r.integers(60, 200, (*near.shape, 1, 1)),
        ),
        (outside, arrive, 1 + posts // 8, 2 * wage),
        (leave, outside, plenty, 3 * wage * (np.arange(quarters) < quarters - 1)),
    )


def house_swaps(arcs, seed):
    """Tenants exchange homes in cycles of any length, for the greatest gain in all."""
    r = np.random.default_rng(seed)
    homes, wishes = arcs // 13, 12
    place, charm = r.random((homes, 2)), r.normal(0, 1, homes)
    dream = (place + r.normal(0, 0.05, place.shape) * r.pareto(2, (homes, 1))) % 1
    near = KDTree(place).query(dream, min(homes, 3 * wishes))[1]
    liking = charm[near] + r.gumbel(size=near.shape)
    best = np.argsort(-liking)[:, :wishes]
    wished, gain = np.take_along_axis(near, best, 1), np.take_along_axis(liking, best, 1)
    tenant = np.arange(homes)
    return joined(
        np.r_[np.ones(homes), -np.ones(homes)],
        (tenant[:, None], homes + wished, 1, -100 * (gain - charm[:, None]).clip(0.01)),
        (tenant, homes + tenant, 1, 0),
    )


def sewers(arcs, seed):
    """A storm runs down a tree of sewers, whose tanks hold back what would overflow."""
    r = np.random.default_rng(seed)
    minutes = int(np.clip(arcs**0.4, 3, 240))
    count = max(4, arcs // (3 * minutes))
    manhole = np.arange(1, count)
    below = np.maximum(0, manhole - r.geometric(0.15, manhole.size))
    drained = r.lognormal(2, 0.6, count)
    peak = r.uniform(0.2, 0.4, (count, 1)) * minutes
    rain = r.poisson(drained[:, None] * np.exp(-(((np.arange(minutes) - peak) * 6 / minutes) ** 2)))
    for upper in manhole[::-1]:
        drained[below[upper - 1]] += drained[upper]
    node, river = np.arange(count * minutes).reshape(count, minutes), count * minutes
    bore = np.ceil(drained * r.uniform(0.3, 0.8, count))[:, None]
    tank = bore * np.where(r.random((count, 1)) < 0.05, 20, 1)
    return joined(
        np.r_[rain.ravel(), -rain.sum()],
        (node[1:, :-1], node[below, 1:], bore[1:], 0),
        (node[:, :-1], node[:, 1:], tank, 1),
        (node, river, rain.sum(), r.integers(500, 5000, (count, 1))),
        (node[0], river, bore[0], 0),
    )


MODELS = (grain, retiming, masts, careers, house_swaps, sewers)
