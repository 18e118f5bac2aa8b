"""Models of day-to-day operations, in several trades."""

import numpy as np
from scipy.spatial import KDTree

from bench.models.arc_groups import joined


def ground_holding(arcs, seed):
    """Flights take landing slots, late if they must, at airports that storms slow down.

    A delay costs more than in proportion, and by the seat. A flight may be cancelled.
    """
    r = np.random.default_rng(seed)
    delays, slots = np.arange(12), int(np.clip(arcs // 40, 4, 7 * 96))
    flights = arcs // 13
    airports = max(1, flights // (5 * slots))
    size, rush = r.lognormal(0, 0.7, airports), 1.2 + np.sin(np.arange(slots) * np.pi / 24)
    airport = r.choice(airports, flights, p=size / size.sum())
    due, seats = r.choice(slots, flights, p=rush / rush.sum()), r.choice([70, 160, 300], flights)
    slot = flights + np.arange(airports * (slots + 12)).reshape(airports, -1)
    is_stormy = np.repeat(r.random((airports, slot.shape[1] // 12 + 1)) < 0.15, 12, 1)
    rate = 1.3 * flights / slots * (size / size.sum())[:, None] * np.where(is_stormy, 0.4, 1)
    flight, sink = np.arange(flights), slot.max() + 1
    landing = slot[airport[:, None], due[:, None] + delays]
    return joined(
        np.r_[np.ones(flights), np.zeros(slot.size), -flights],
        (flight[:, None], landing, 1, seats[:, None] * 10 * delays**1.5),
        (flight, sink, 1, 600 * seats),
        (slot, sink, np.ceil(rate[:, : slot.shape[1]]), 0),
    )


def blood_bank(arcs, seed):
    """Donated blood is kept for up to five days, and given to patients of a compatible group.

    Older blood and another group's cost more, and so do waste and emergency supplies.
    """
    r = np.random.default_rng(seed)
    group, age = np.arange(8), np.arange(5)
    giver, taker = np.nonzero(group[:, None] & ~group == 0)  # The bits are A, B and Rhesus.
    share = np.array([7, 6, 2, 1, 37, 35, 9, 3]) / 100
    days = int(np.clip(arcs // 160, 1, 365))
    banks = max(1, arcs // (160 * days))
    size = r.lognormal(5, 0.6, (banks, 1, 1)) * share
    weekday = (np.arange(days) % 7 < 5)[:, None]
    given, needed = r.poisson(size * (0.3 + weekday)), r.poisson(size * (0.7 + 0.4 * weekday))
    stock = np.arange(given.size).reshape(given.shape)
    ward, outside, plenty = stock.size + stock, 2 * stock.size, given.sum()
    day, wait = np.nonzero(np.arange(days)[:, None] + age < days)
    price = 4 * wait[:, None] + 15 * np.bitwise_count(giver ^ taker).astype(int)
    return joined(
        np.r_[given.ravel(), -needed.ravel(), needed.sum() - given.sum()],
        (stock[:, day][..., giver], ward[:, day + wait][..., taker], plenty, price),
        (stock[:, :-1], np.roll(stock, 1, 0)[:, 1:], 10, 60),
        (stock, outside, plenty, 150),
        (outside, ward, needed, 1000),
    )


def haplotypes(arcs, seed):
    """The copy numbers of a genome graph's segments that best fit the depth of their reads.

    Junctions lead to the next segment, past a few, or back to a repeat. The misfit is convex.
    """
    r = np.random.default_rng(seed)
    count = arcs // 8
    segment, hub = np.arange(count), 2 * count
    copies = np.repeat(r.choice([1, 2, 2, 2, 3, 6], count // 40 + 1), 40)[:count]
    depth, weight = r.poisson(15 * copies), np.ceil(r.lognormal(3, 1, count))
    skips, repeats, ends = (r.choice(count, count // k + 1) for k in (1, 2, 4))
    families = r.choice(count, count // 50 + 2)
    past = np.minimum(skips + 1 + r.geometric(0.3, skips.size), count - 1)
    steps = np.c_[0.8 * depth, 0.2 * depth, 0.2 * depth, np.full(count, 1000)]
    return joined(
        np.zeros(hub + 1),
        (segment[:, None], count + segment[:, None], steps, weight[:, None] * [-3, -1, 1, 3]),
        (count + segment[:-1], segment[1:], 1000, 0),
        (count + skips, past, 1000, r.integers(5, 60, skips.size)),
        (count + repeats, r.choice(families, repeats.size), 1000, r.integers(20, 99, repeats.size)),
        (np.repeat(hub, ends.size), ends, 1000, 400),
        (count + np.roll(ends, 1), hub, 1000, 400),
    )


def collateral(arcs, seed):
    """A bank pledges securities to its counterparties, who each limit every class of asset.

    Amounts span many orders of magnitude. Cash covers what is left, at a higher price.
    """
    r = np.random.default_rng(seed)
    lots, classes = arcs // 16, 6
    parties = max(2, lots // 8)
    kind, worth = r.integers(0, classes, lots), np.ceil(r.lognormal(13, 2, lots))
    call = r.lognormal(0, 1.5, parties)
    party = r.choice(parties, (lots, 14), p=call**0.5 / (call**0.5).sum())
    call = np.ceil(0.7 * worth.sum() * call / call.sum())
    lot, basket = np.arange(lots), lots + np.arange(parties * classes).reshape(parties, classes)
    account, bank = basket.max() + 1 + np.arange(parties), basket.max() + 1 + parties
    forgone = (
        r.gamma(2, 10 + 8 * kind)[:, None] + r.integers(0, 30, basket.shape)[party, kind[:, None]]
    )
    return joined(
        np.r_[np.zeros(lots + basket.size), -call, call.sum()],
        (bank, lot, worth, 0),
        (lot[:, None], basket[party, kind[:, None]], worth[:, None], forgone),
        (basket, account[:, None], call[:, None] * r.choice([0.1, 0.25, 0.5, 1], basket.shape), 0),
        (bank, account, call, 450),
    )


def data_centre(arcs, seed):
    """Replicas are copied between the servers of a Clos network, whose links slow as they fill."""
    r = np.random.default_rng(seed)
    ports = max(2, round((arcs / 18) ** (1 / 3)))
    pods = max(2, round(arcs / (18 * ports**2)))
    server = np.arange(pods * ports**2).reshape(pods, ports, ports)
    leaf = server.size + np.arange(pods * ports).reshape(pods, ports, 1)
    spine = leaf + leaf.size
    core = spine.max() + 1 + np.arange(ports**2).reshape(ports, ports)
    is_new = r.random((pods, 1, 1)) < 0.3
    held = r.poisson(np.where(is_new, 4, 30) * r.lognormal(0, 0.4, leaf.shape), server.shape)
    supply = np.zeros(core.max() + 1)
    supply[: server.size] = np.diff(np.rint(np.cumsum(held - held.mean())), prepend=0)
    groups = []
    for low, high in (server, leaf), (leaf, spine.swapaxes(1, 2)), (spine, core):
        delay = r.integers(10, 20, server.shape)
        for room, factor in (8, 1), (6, 3), (held.sum(), 10):
            groups += [(low, high, room, factor * delay), (high, low, room, factor * delay)]
    return joined(supply, *groups)


def earthworks(arcs, seed):
    """Soil is hauled from the cuttings to the embankments of a winding road.

    Scrapers go to nearby sections. Lorries take the site's road, and reach tips and borrow pits.
    """
    r = np.random.default_rng(seed)
    count = max(8, arcs // 12)
    section, outside = np.arange(count), 2 * count
    heading = np.cumsum(r.normal(0, 0.15, count))
    place = np.cumsum(np.c_[np.cos(heading), np.sin(heading)], 0)
    waves = r.uniform(0, 2 * np.pi, 6) + section[:, None] / 3.0 ** np.arange(1, 7)
    soil = np.rint(np.sin(waves) @ (60 * 1.3 ** np.arange(6)) + r.normal(0, 80, count))
    distance, near = KDTree(place).query(place, range(2, 9))
    road, pits, plenty = count + section, section[:: min(count, 150)], np.abs(soil).sum()
    return joined(
        np.r_[soil, np.zeros(count), -soil.sum()],
        (section[:, None], near, plenty, 20 + 25 * distance),
        (section, road, plenty, 120),
        (road, section, plenty, 30),
        (road[:-1], road[1:], 60_000, r.integers(3, 7, count - 1)),
        (road[1:], road[:-1], 60_000, r.integers(3, 7, count - 1)),
        (road[pits], outside, r.integers(5000, 50_000, pits.size), 200),
        (outside, road[pits], r.integers(5000, 50_000, pits.size), 500),
        (section[soil > 0], outside, plenty, 3000),
        (outside, section[soil < 0], plenty, 4000),
    )


MODELS = (ground_holding, blood_bank, haplotypes, collateral, data_centre, earthworks)
