"""Models from the literature that played no part in tuning `auto` or its methods, to check them on.

Each is called as model(arcs, seed), and is feasible.
"""

import numpy as np
from scipy import ndimage
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from bench.arc_groups import grid_edges, joined


def wards(arcs, seed):
    """Patients given beds: in a nearby hospital's own ward, through their region, or not yet."""
    r = np.random.default_rng(seed)
    patients, kinds = arcs // 6, 8
    hospitals = max(10, patients // 500)
    regions = hospitals // 10
    distance, near = KDTree(r.random((hospitals, 2))).query(r.beta(2, 2, (patients, 2)), 4)
    kind, patient = r.choice(kinds, patients, p=r.dirichlet(np.full(kinds, 3))), np.arange(patients)
    ward = patients + np.arange(hospitals * kinds).reshape(hospitals, kinds)
    region, sink = ward.max() + 1 + np.arange(hospitals) % regions, ward.max() + 1 + regions
    return joined(
        np.r_[np.ones(patients), np.zeros(sink - patients), -patients],
        (patient[:, None], ward[near, kind[:, None]], 1, 3000 * distance),
        (patient, region[near[:, 0]], 1, r.integers(500, 700, patients)),
        (patient, sink, 1, 500 + r.exponential(1000, patients)),
        (region[:, None], ward, patients, r.integers(0, 50, ward.shape)),
        (ward, sink, r.integers(20, 80, ward.shape), 0),
    )


def rostering(arcs, seed):
    """Staff take shifts that they have asked for, one a day at most and so many in a month."""
    r = np.random.default_rng(seed)
    staff, days = max(12, arcs // 140), 28
    posts = staff // 3
    person, duty = np.arange(staff), staff + np.arange(staff * days).reshape(staff, days)
    shift = duty.max() + 1 + np.arange(days * posts).reshape(days, posts)
    wish = (person[:, None, None] // 3 + r.integers(-20, 21, (staff, days, 4))) % posts
    quota, sink = r.integers(12, 22, staff), shift.max() + 1
    return joined(
        np.r_[quota, np.zeros(sink - staff), -quota.sum()],
        (person[:, None], duty, 1, r.integers(0, 20, duty.shape)),
        (duty[..., None], shift[np.arange(days)[:, None], wish], 1, r.integers(0, 50, wish.shape)),
        (shift, sink, r.integers(1, 4, shift.shape), 0),
        (person, sink, quota, 300),
    )


def rounding(arcs, seed):
    """A sparse table rounded with the least change that keeps its totals (Cox and Ernst)."""
    r = np.random.default_rng(seed)
    rows, columns = arcs // 25, max(30, arcs // 250)
    row, column = np.repeat(np.arange(rows), 25), r.integers(0, columns, 25 * rows)
    fraction = r.beta(0.8, 1.2, row.size)
    ups = np.diff(np.rint(np.cumsum(fraction)), prepend=0)
    return joined(
        np.r_[np.bincount(row, ups), -np.bincount(column, ups, columns)],
        (row, rows + column, 1, 1000 * (1 - 2 * fraction)),
    )


def drawing(arcs, seed):
    """Tamassia's fewest bends in drawing a plane graph, here a grid with some edges left out."""
    r = np.random.default_rng(seed)
    side = int((arcs / 7) ** 0.5)
    cell = np.arange(side**2).reshape(side, side)
    one, other = grid_edges(cell)
    is_out = r.random(one.size) < 0.25
    links = coo_array((np.ones(is_out.sum()), (one[is_out], other[is_out])), (cell.size,) * 2)
    faces, face = connected_components(links, directed=False)
    around = face[np.stack([cell[1:, 1:], cell[1:, :-1], cell[:-1, 1:], cell[:-1, :-1]], -1)]
    spare = r.integers(0, 3, around.shape[:2])
    wanted = np.bincount(r.choice(around.ravel(), spare.sum()), minlength=faces)
    left, right = face[one[~is_out]], face[other[~is_out]]
    return joined(
        np.r_[-wanted, spare.flat],
        (faces + np.arange(spare.size).reshape(*spare.shape, 1), around, 3, 0),
        (left, right, arcs, 1),
        (right, left, arcs, 1),
    )


def hotel(arcs, seed):
    """The best bookings for a thousand rooms: Arkin and Silverberg's jobs with fixed times."""
    r = np.random.default_rng(seed)
    bookings = arcs
    nights = max(30, bookings // 400)
    arrival = r.integers(0, nights, bookings)
    departure = np.minimum(arrival + r.geometric(0.25, bookings), nights)
    rate = 100 + 40 * np.sin(arrival * np.pi / 182) + r.normal(0, 20, bookings)
    night = np.arange(nights)
    return joined(
        np.r_[1000, np.zeros(nights - 1), -1000],
        (arrival, departure, 1, -rate * (departure - arrival)),
        (night, night + 1, 1000, 0),
    )


def power(arcs, seed):
    """Hourly dispatch of plants, lines and batteries over a grid of regions, without losses."""
    r = np.random.default_rng(seed)
    regions = 60
    place = r.random((regions, 2))
    near = KDTree(place).query(place, 3)[1][:, 1:]
    hours = max(24, arcs // (10 * regions))
    bus, source = np.arange(hours * regions).reshape(hours, regions), hours * regions
    size, daytime = r.lognormal(6, 0.5, regions), np.sin(np.arange(hours) * np.pi / 12)[:, None]
    load = np.rint(size * (1 + 0.3 * daytime + r.normal(0, 0.05, bus.shape)))
    wind = size * np.abs(ndimage.gaussian_filter(r.normal(0, 12, bus.shape), (12, 3)))
    line, price = r.integers(100, 600, near.shape), np.sort(r.integers(200, 1500, (regions, 3)))
    return joined(
        np.r_[-load.ravel(), load.sum()],
        (source, bus, wind, 0),
        (source, bus[..., None], size[:, None] * r.uniform(0.2, 0.5, price.shape), price),
        (source, bus, load, 30_000),
        (bus[..., None], bus[:, near], line, 5),
        (bus[:, near], bus[..., None], line, 5),
        (bus[:-1], bus[1:], size * r.uniform(0, 3, regions), 2),
    )


HELD_OUT_MODELS = {
    model.__name__: model for model in (wards, rostering, rounding, drawing, hotel, power)
}
