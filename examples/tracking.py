"""Tracking through NetworkX: link noisy detections in a video's frames into tracks.

Each track is one unit of flow that leaves a hub, passes through its detections and returns. Costs
are floats, on which NetworkX's own solver can hang. Only `backend="gpuflow"` is ours.
"""

import itertools
import math
import random

import networkx as nx

FRAMES, OBJECTS = 40, 5
noise = random.Random(1)


def detect(frame):
    """The position of each object, give or take, and of one thing that is not there."""
    real = [(3 * frame, 30 * n + 10 * math.sin(frame / 6 + n)) for n in range(OBJECTS)]
    seen = [(x + noise.gauss(0, 0.5), y + noise.gauss(0, 0.5)) for x, y in real]
    return [(frame, *point) for point in [*seen, (noise.uniform(0, 120), noise.uniform(0, 130))]]


frames = [detect(frame) for frame in range(FRAMES)]

graph = nx.DiGraph()
for detection in itertools.chain(*frames):
    graph.add_edge("hub", ("in", detection), capacity=1, weight=15.0)  # Starting a track costs.
    graph.add_edge(
        ("in", detection), ("out", detection), capacity=1, weight=-6.0
    )  # Using one pays.
    graph.add_edge(("out", detection), "hub", capacity=1, weight=0.0)
for frame, following in itertools.pairwise(frames):
    for one, other in itertools.product(frame, following):
        if (distance := math.dist(one[1:], other[1:])) < 12:
            graph.add_edge(("out", one), ("in", other), capacity=1, weight=distance)

flow = nx.min_cost_flow(graph, backend="gpuflow")


def onward(node):
    return [neighbour for neighbour, amount in flow[node].items() if amount]


for node in onward("hub"):
    track = []
    while node != "hub":
        track.append(node[1])
        (node,) = onward(("out", track[-1]))
    (first, x, y), last = track[0], track[-1][0]
    print(f"Track from ({x:5.1f}, {y:5.1f}): frames {first} to {last}")
