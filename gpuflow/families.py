"""Seeded families of feasible problems, each made to about a given number of arcs."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpuflow.core.arrays import Floats, Ints
from gpuflow.core.errors import InputError
from gpuflow.numbers.wide import net_outflow

STAND_IN = 10**9
"""The capacity that modellers write when they mean none."""


class Instance(NamedTuple):
    """Integer arrays, except that `capacity` is a float array where it has to hold inf."""

    nodes: int
    tail: Ints
    head: Ints
    capacity: NDArray[Any]
    cost: Ints
    supply: Ints


def corridor(arcs: int, seed: int, width: int = 16) -> Instance:
    """A long two-way grid that carries about 60% of its bottleneck from one end to the other."""
    random = np.random.default_rng(seed)
    node, tail, head = _two_way_grid(width, max(2, arcs // (4 * width)))
    forward = node.size - width
    capacity = random.integers(1, 1001, tail.size)
    capacity[:forward] = random.integers(300, 1001, forward)
    supply = np.repeat([300, 0, -300], [width, forward - width, width])
    return Instance(node.size, tail, head, capacity, random.integers(1, 10001, tail.size), supply)


def transport(arcs: int, seed: int, width: int = 16) -> Instance:
    """Earth mover's distance between two random densities on a long grid."""
    grid = _two_way_grid(width, portions(arcs, 4 * width))
    return _earth_movers(np.random.default_rng(seed), *grid)


def square(arcs: int, seed: int) -> Instance:
    """Earth mover's distance on a square image: treewidth grows as the root of the size."""
    return transport(arcs, seed, width=int(portions(arcs, 4, least=4) ** 0.5))


def cube(arcs: int, seed: int) -> Instance:
    """Earth mover's distance between two random densities in a volume: far wider than `square`."""
    return _earth_movers(np.random.default_rng(seed), *_two_way_cube(arcs))


def smooth_cube(arcs: int, seed: int) -> Instance:
    """The same between two sums of a few broad bumps, so that most of the mass travels far."""
    random = np.random.default_rng(seed)
    node, tail, head = _two_way_cube(arcs)
    axis = np.linspace(0, 1, len(node))
    bumps = np.exp(-(((axis - random.random((2, 3, 5, 1))) / 0.2) ** 2))
    running = np.array([np.cumsum(np.einsum("bi,bj,bk->ijk", x, y, z)) for x, y, z in bumps])
    before, after = np.diff(np.rint(running / running[:, -1:] * 50 * node.size), prepend=0)
    return _earth_movers(random, node, tail, head, (before - after).astype(np.int64))


def inventory(arcs: int, seed: int, sites: int = 24) -> Instance:
    """A supply chain over many periods: seasonal demand, storage, lanes, and one plant node."""
    random = np.random.default_rng(seed)
    lanes = 3 * sites
    periods = portions(arcs, lanes + 2 * sites)
    node = _layers(periods, sites)
    plant = node.size
    origin = np.tile(np.arange(sites), 3)
    destination = (origin + random.integers(1, sites, lanes)) % sites
    season = _season(periods, 365, 0.8)
    demand = (random.integers(0, 100, node.shape) * season).astype(np.int64)
    ship = random.integers(10, 200, (periods - 1, lanes))
    hold = random.integers(500, 5000, (periods - 1, sites))
    output = demand + random.integers(0, 100, node.shape)
    price = (random.integers(500, 1500, node.shape) * season).astype(np.int64)
    return _assemble(
        np.r_[-demand.ravel(), demand.sum()],
        (node[:-1, origin], node[1:, destination], ship, random.integers(10, 100, ship.shape)),
        (node[:-1], node[1:], hold, random.integers(1, 5, hold.shape)),
        (plant, node, output, price),
    )


def ktree(arcs: int, seed: int, k: int = 12) -> Instance:
    """A random partial k-tree with a deep decomposition; supplies come from a random flow."""
    random = np.random.default_rng(seed)
    nodes = portions(arcs, 4, least=k + 1)
    bags = np.empty((nodes, k), np.int64)
    bags[: k + 1] = np.arange(k)
    back, slot = random.integers(1, 8, nodes), random.integers(0, k, nodes)
    for node in range(k + 1, nodes):
        parent = max(k, node - back[node])
        bags[node] = bags[parent]
        bags[node, slot[node]] = parent
    new = np.repeat(np.arange(k, nodes), 4)
    old = bags[new, random.integers(0, k, new.size)]
    flip = random.random(new.size) < 0.5
    tail, head = np.where(flip, new, old), np.where(flip, old, new)
    capacity = random.integers(1, 1001, tail.size)
    cost = random.integers(1, 10001, tail.size)
    supply = net_outflow(tail, head, random.integers(0, capacity + 1), nodes)
    return Instance(nodes, tail, head, capacity, cost, supply)


def tracking(arcs: int, seed: int, objects: int = 20) -> Instance:
    """Multi-object tracking as a unit circulation: detections, links to the next frame, a hub."""
    random = np.random.default_rng(seed)
    links = 5
    frames = portions(arcs, objects * (links + 3))
    enter = 2 * _layers(frames, objects)
    leave, hub = enter + 1, 2 * enter.size
    seen = np.repeat(np.arange(objects), links)
    then = (seen + np.tile(np.arange(links) - 2, objects)) % objects
    return _assemble(
        np.zeros(hub + 1, np.int64),
        (enter, leave, 1, random.integers(-1000, 200, enter.shape)),
        (hub, enter, 1, 2000),
        (leave, hub, 1, 2000),
        (leave[:-1, seen], enter[1:, then], 1, random.integers(0, 800, (frames - 1, seen.size))),
    )


def expander(arcs: int, seed: int) -> Instance:
    """A random graph: no small separators, so the case that a separator tree cannot serve."""
    random = np.random.default_rng(seed)
    nodes = portions(arcs, 8, least=2)
    tail = random.integers(0, nodes, arcs)
    head = (tail + random.integers(1, nodes, arcs)) % nodes
    capacity = random.integers(1, 1001, arcs)
    flow = random.integers(0, capacity + 1) * (random.random(arcs) < 0.02)
    cost = random.integers(1, 10001, arcs)
    return Instance(nodes, tail, head, capacity, cost, net_outflow(tail, head, flow, nodes))


def storage(arcs: int, seed: int, reservoirs: int = 8) -> Instance:
    """Reservoirs down a river, day by day: keep water, sell it through turbines, or overflow.

    Keeping and overflowing are free, and overflow arcs have a stand-in capacity. Every second
    reservoir serves a town, which can buy any amount at a high price. The plan starts in a
    drought, when the highest reservoir is empty and all its arcs are forced to zero.
    """
    random = np.random.default_rng(seed)
    periods = max(1, 2 * arcs // (7 * reservoirs))
    node = _layers(periods, reservoirs)
    sea = node.size
    below = np.c_[node[:, 1:], np.full(periods, sea)]
    towns = node[:, 1::2]
    rain = random.exponential(120, node.shape) * (random.random(node.shape) < 0.4)
    supply = (rain * _season(periods, 365, 0.9)).astype(np.int64)
    supply[: min(30, periods // 4)] = 0
    supply[:, 1::2] -= random.integers(20, 80, towns.shape)
    turbine = random.integers(40, 120, reservoirs) * (random.random(node.shape) > 0.02)
    price = (random.integers(20, 80, (periods, 1)) * _season(periods, 7, 0.3)).astype(np.int64)
    return _assemble(
        np.r_[supply.ravel(), -supply.sum()],
        (node[:-1], node[1:], random.integers(2000, 20000, reservoirs), 0),
        (node, below, turbine, -price * random.integers(1, 6, reservoirs)),
        (node, sea, STAND_IN, 0),
        (sea, towns, np.inf, 1000 * reservoirs),
    )


def scheduling(arcs: int, seed: int, machines: int = 8) -> Instance:
    """Jobs shared out over the shifts of a few machines, with a price on being late.

    A job runs on either of two machines within five shifts of its release, free until it is due,
    and any part of it can be contracted out. Standing bookings fill some shifts exactly, which
    forces every other arc into those shifts to zero.
    """
    random = np.random.default_rng(seed)
    window, choices = 5, 2
    periods = arcs // (machines * (window * choices + 2))
    shift = _layers(periods + window - 1, machines)
    job = shift.size + _layers(periods, machines).reshape(-1, 1, 1)
    done = shift.size + job.size
    release = np.repeat(np.arange(periods), machines).reshape(job.shape)
    wait = np.arange(window).reshape(1, -1, 1)
    first = random.integers(0, machines, job.shape)
    machine = np.concatenate([first, first + random.integers(1, max(2, machines), job.shape)], 2)
    lateness = np.maximum(0, wait - random.integers(1, window, job.shape))
    hours = random.choice([240, 480, 480, 600], shift.shape)
    booked = hours * (random.random(shift.shape) < 0.05)
    work = random.integers(30, 800, (periods, machines)) * _season(periods, 90, 0.3)
    supply = np.r_[booked.ravel(), work.astype(np.int64).ravel()]
    slot = shift[release + wait, machine % machines]
    return _assemble(
        np.r_[supply, -supply.sum()],
        (job, slot, np.inf, lateness * random.integers(1, 50, job.shape)),
        (shift, done, hours, 0),
        (job, done, STAND_IN, random.integers(200, 1000, job.shape)),
    )


def evacuation(arcs: int, seed: int, width: int = 3) -> Instance:
    """A valley's streets, minute by minute: get everyone out with the least total time.

    People set out in waves from the upper two thirds. Waiting is free and uncapped, driving is
    free, and leaving by the valley's mouth costs the minute at which it happens. Streets close
    now and then, and whoever is left at the end is rescued at a penalty. Nobody can reach the
    lower third in the first minutes, which forces its arcs to zero.
    """
    random = np.random.default_rng(seed)
    place, origin, destination = _two_way_grid(width, 9)
    periods = portions(arcs, origin.size + place.size + width)
    node = _layers(periods, place.size)
    safe = node.size
    minute = np.arange(periods).reshape(-1, 1)
    arrival = minute + random.integers(1, 3, origin.size)
    lanes = random.integers(10, 40, origin.size) * (random.random(arrival.shape) > 0.03)
    start, street = np.nonzero(arrival < periods)
    people = random.poisson(3 * _season(periods, 240, 1.0), node.shape)
    people[:, place[6:].ravel()] = 0
    end = node[arrival[start, street], destination[street]]
    return _assemble(
        np.r_[people.ravel(), -people.sum()],
        (node[:-1], node[1:], np.inf, 0),
        (node[start, origin[street]], end, lanes[start, street], 0),
        (node[:, place[-1]], safe, random.integers(20, 40, width), minute),
        (node[-1], safe, STAND_IN, 2 * periods),
    )


_ALL: list[Callable[..., Instance]] = [corridor, transport, inventory, ktree, tracking, square]
_ALL += [expander, storage, scheduling, evacuation, cube, smooth_cube]
FAMILIES = {family.__name__: family for family in _ALL}
"""Each is called as family(arcs, seed). A third argument, where there is one, sets the width."""


def portions(arcs: int, each: int, least: int = 1) -> int:
    """The number of periods, layers or nodes that the arcs make, at `each` arcs apiece."""
    if arcs < least * each:
        raise InputError(f"{arcs} arcs are too few for this model, which needs {least * each}")
    return arcs // each


def _layers(count: int, size: int) -> Ints:
    return np.arange(count * size).reshape(count, size)


def _two_way_grid(width: int, length: int) -> tuple[Ints, Ints, Ints]:
    """Nodes by layer, tails and heads. The arcs that run forward along the grid come first."""
    node = _layers(length, width)
    back, ahead = node[:-1].ravel(), node[1:].ravel()
    left, right = node[:, :-1].ravel(), node[:, 1:].ravel()
    return node, np.r_[back, ahead, left, right], np.r_[ahead, back, right, left]


def _two_way_cube(arcs: int) -> tuple[Ints, Ints, Ints]:
    """Nodes by their three coordinates, tails and heads."""
    side = max(2, round((arcs / 6) ** (1 / 3) + 1 / 3))
    node = np.arange(side**3).reshape(side, side, side)
    low = np.concatenate([node[:-1], node[:, :-1], node[:, :, :-1]], axis=None)
    high = np.concatenate([node[1:], node[:, 1:], node[:, :, 1:]], axis=None)
    return node, np.r_[low, high], np.r_[high, low]


def _season(periods: int, cycle: int, swing: float) -> Floats:
    """A column of factors around 1, one for each period."""
    return (1 + swing * np.sin(np.arange(periods) * 2 * np.pi / cycle))[:, None]


def _earth_movers(random: Any, node: Ints, tail: Ints, head: Ints, supply: Any = None) -> Instance:
    """Uncapped transport at random costs, by default from a random density to its shuffle."""
    if supply is None:
        mass = random.integers(0, 100, node.size)
        supply = mass - random.permutation(mass)
    return _assemble(supply, (tail, head, np.abs(supply).sum(), random.integers(1, 101, tail.size)))


def _assemble(supply: Ints, *groups: tuple[Any, Any, Any, Any]) -> Instance:
    """Join groups of arcs, each a (tail, head, capacity, cost) that broadcasts to one shape."""
    columns = zip(*(np.broadcast_arrays(*group) for group in groups), strict=True)
    tail, head, capacity, cost = (np.concatenate(column, axis=None) for column in columns)
    return Instance(supply.size, tail, head, capacity, cost, supply)
