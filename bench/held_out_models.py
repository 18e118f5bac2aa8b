"""Models from the literature that played no part in tuning `auto` or its methods, to check them on.

Each is called as model(arcs, seed), and is feasible.
"""

import numpy as np
from scipy import ndimage
from scipy.spatial import Delaunay, KDTree

from bench.further_models import joined


def admissions(arcs, seed):
    """Three applicants for each place, who name two courses and a subject in which any will do."""
    r = np.random.default_rng(seed)
    applicants = arcs // 4
    courses = max(30, applicants // 60)
    subjects = courses // 30
    appeal = r.lognormal(0, 1, courses)
    named = r.choice(courses, (applicants, 2), p=appeal / appeal.sum())
    merit, applicant = r.normal(600, 100, applicants), np.arange(applicants)
    course, sink = applicants + np.arange(courses), applicants + courses + subjects
    subject = applicants + courses + np.arange(courses) % subjects
    return joined(
        np.r_[np.ones(applicants), np.zeros(courses + subjects), -applicants],
        (applicant[:, None], course[named], 1, [0, 30] - merit[:, None]),
        (applicant, subject[named[:, 0]], 1, 80 - merit),
        (applicant, sink, 1, 0),
        (subject, course, applicants, 0),
        (course, sink, r.integers(10, 31, courses), 0),
    )


def experts(arcs, seed):
    """A language model's tokens shared evenly among its experts, as in Lewis and others' BASE."""
    r = np.random.default_rng(seed)
    count = 64
    share = max(1, arcs // count**2)
    tokens = share * count
    score = r.normal(0.3, 1, (tokens, 16)) @ r.normal(0, 1, (16, count))
    return joined(
        np.r_[np.ones(tokens), np.full(count, -share)],
        (np.arange(tokens)[:, None], tokens + np.arange(count), 1, -1000 * score),
    )


def tomography(arcs, seed):
    """Batenburg's binary picture with given row and column sums, nearest to a blurred guess."""
    r = np.random.default_rng(seed)
    side = int(arcs**0.5)
    picture = ndimage.gaussian_filter(r.normal(size=(side, side)), side / 40) > 0
    guess = ndimage.gaussian_filter(picture + r.normal(0, 1.5, picture.shape), 2)
    return joined(
        np.r_[picture.sum(1), -picture.sum(0)],
        (np.arange(side)[:, None], side + np.arange(side), 1, 1000 * (0.5 - guess)),
    )


def distribution(arcs, seed):
    """Goods from plants through warehouses of limited throughput to customers, or bought in."""
    r = np.random.default_rng(seed)
    customers = arcs // 10
    depots, plants = max(10, customers // 25), 25
    factory, store, shop = (r.beta(2, 3, (count, 2)) for count in (plants, depots, customers))
    distance, near = KDTree(store).query(shop, 8)
    demand = np.ceil(r.lognormal(4, 1, customers))
    total, plant, depot = demand.sum(), 1 + np.arange(plants), 1 + plants + np.arange(depots)
    customer = 1 + plants + 2 * depots + np.arange(customers)
    haul = np.linalg.norm(factory[:, None] - store, axis=2)
    return joined(
        np.r_[total, np.zeros(plants + 2 * depots), -demand],
        (0, plant, total / plants * r.uniform(0.7, 1.7, plants), r.integers(500, 900, plants)),
        (plant[:, None], depot, total, 1000 * haul),
        (depot, depots + depot, total / depots * r.uniform(0.6, 1.8, depots), 50),
        (depots + depot[near], customer[:, None], total, 5000 * distance),
        (0, customer, total, 5000),
    )


def shifts(arcs, seed):
    """Shifts that cover a call centre's needs hour by hour, as a flow (Veinott and Wagner)."""
    r = np.random.default_rng(seed)
    hour, length = np.arange(arcs // 8), np.array([1, 4, 5, 6, 8, 10, 12])
    need = r.poisson(60 + 40 * np.sin(hour * np.pi / 12) + 15 * np.sin(hour * np.pi / 84))
    start = hour[:, None]
    wage = (15 + length * np.where(start % 24 < 6, 26, 20)) * r.uniform(9, 11, (hour.size, 7))
    return joined(
        np.diff(need, prepend=0, append=0),
        (start, np.minimum(start + length, hour.size), np.where(length > 1, 15, 1000), wage),
        (hour + 1, hour, 10**4, 0),
    )


def postman(arcs, seed):
    """The streets that a tour of a partly one-way town must repeat (Edmonds and Johnson)."""
    r = np.random.default_rng(seed)
    corner = r.random((arcs // 5, 2))
    start, other = Delaunay(corner).vertex_neighbor_vertices
    one = np.repeat(np.arange(len(corner)), np.diff(start))
    one, other = one[one < other], other[one < other]
    kind = r.choice(3, one.size, p=[0.7, 0.15, 0.15])
    tail, head = np.r_[one[kind != 1], other[kind != 2]], np.r_[other[kind != 1], one[kind != 2]]
    hub = len(corner)  # A dear way out of a corner that no street leaves or enters.
    surplus = np.bincount(head, minlength=hub + 1) - np.bincount(tail, minlength=hub + 1)
    return joined(
        surplus,
        (tail, head, arcs, 1 + 10**5 * np.linalg.norm(corner[tail] - corner[head], axis=1)),
        (np.flatnonzero(surplus > 0), hub, arcs, 10**5),
        (hub, np.flatnonzero(surplus < 0), arcs, 10**5),
    )


def mining(arcs, seed):
    """The most profitable open pit, in which a block needs the five above it dug out (Picard)."""
    r = np.random.default_rng(seed)
    side = max(4, round((arcs / 3) ** (1 / 3)))
    block = np.arange(side**2 * (side // 2)).reshape(-1, side, side)
    grade = ndimage.gaussian_filter(r.normal(size=block.shape), side / 15)
    value = np.rint(60 * np.maximum(0, grade / grade.std() - 0.7) ** 2 - 10).ravel()
    ore, waste, hub = np.flatnonzero(value > 0), np.flatnonzero(value < 0), block.size
    above = np.pad(block[:-1], ((0, 0), (1, 1), (1, 1)), "edge")
    moves = (1, 1), (0, 1), (2, 1), (1, 0), (1, 2)
    return joined(
        np.zeros(hub + 1),
        *((block[1:], above[:, i : i + side, j : j + side], 10**8, 0) for i, j in moves),
        (hub, ore, value[ore], -1),
        (waste, hub, -value[waste], 0),
    )


def containers(arcs, seed):
    """Empty containers that wait in ports or ride on weekly services, or else are leased."""
    r = np.random.default_rng(seed)
    ports, lanes = 60, 420
    days = max(30, arcs // (3 * ports + lanes // 7))
    node, hub = np.arange(days * ports).reshape(days, ports), days * ports
    origin, target = r.integers(0, ports, (2, lanes))
    leaves = 7 * np.arange(days // 7)[:, None] + r.integers(0, 7, lanes)
    voyage = r.integers(2, 25, lanes)
    arrives = np.minimum(leaves + voyage, days - 1)
    returned = np.rint(r.normal(r.normal(0, 20, ports), 30, node.shape)).ravel()
    return joined(
        np.r_[returned, -returned.sum()],
        (node[:-1], node[1:], 5000, r.integers(1, 6, ports)),
        (node[leaves, origin], node[arrives, target], r.integers(20, 200, lanes), 40 + 8 * voyage),
        (hub, node, 10**6, 600),
        (node, hub, 10**6, 200),
    )


HELD_OUT_MODELS = {
    model.__name__: model
    for model in (
        admissions,
        experts,
        tomography,
        distribution,
        shifts,
        postman,
        mining,
        containers,
    )
}
