"""A scenario sweep: a distribution network under uncertain demand, prices and closures."""

import numpy as np

import gpuflow

SCENARIOS = 10_000
places = ["source", "Lille", "Lyon", "Paris", "Nantes", "Nice"]
lanes = [  # from, to, cost, capacity
    ("source", "Lille", 10, 130),
    ("source", "Lyon", 12, 110),
    ("Lille", "Paris", 2, 90),
    ("Lille", "Nantes", 6, 50),
    ("Lyon", "Paris", 4, 70),
    ("Lyon", "Nice", 4, 60),
    ("Paris", "Nantes", 3, 45),
    ("Paris", "Nice", 9, 30),
]
origin, destination, cost, capacity = zip(*lanes, strict=True)
tail, head = ([places.index(place) for place in ends] for ends in (origin, destination))
usual_demand = np.array([0, 0, 0, 80, 50, 40])
problem = gpuflow.Problem(tail, head, cost, np.zeros(len(places), int), capacity=capacity)
problem.names = places

# One row a scenario. The source supplies whatever the cities want.
random = np.random.default_rng(1)
supplies = -random.poisson(usual_demand, (SCENARIOS, len(places)))
supplies[:, 0] = -supplies.sum(axis=1)
costs = problem.cost * random.lognormal(0, 0.2, (SCENARIOS, len(lanes)))
is_open = random.random((SCENARIOS, len(lanes))) > 0.02

batch = gpuflow.solve_many(problem, cost=costs, supply=supplies, capacity=capacity * is_open)

served = batch.status == "optimal"
median, worst = np.percentile(batch.cost[served], [50, 95])
print(f"All demand is met in {served.mean():.1%} of {len(batch):,} scenarios.")
print(f"Cost: median {median:,.0f}, 95th percentile {worst:,.0f}")
for lane, full in enumerate((batch.flow[served] == capacity).mean(axis=0)):
    print(f"  {origin[lane]:>6} -> {destination[lane]:6} is full in {full:4.0%}")
print("The first failure:", batch[np.argmin(served)].reason)
