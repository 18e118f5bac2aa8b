"""Planning over time, from CSV: how much to make each month, and how much to store.

There is a node for each month and one for the factory. Production flows from the factory to a
month, and stock from each month to the next.
"""

import csv
import sys
from pathlib import Path

import gpuflow

path = sys.argv[1] if len(sys.argv) > 1 else Path(__file__).with_suffix(".csv")
with open(path, newline="", encoding="utf-8") as file:
    months = list(csv.DictReader(file))

factory = len(months)
arcs = []
for now, month in enumerate(months):
    # The last month's stock has nowhere to go but back to the factory, which never pays.
    routes = {"regular": (factory, now), "overtime": (factory, now), "storage": (now, now + 1)}
    for kind, ends in routes.items():
        arcs.append((*ends, float(month[f"{kind}_cost"]), int(month[f"{kind}_capacity"])))
tail, head, cost, capacity = zip(*arcs, strict=True)
demand = [int(month["demand"]) for month in months]
supply = [-amount for amount in demand] + [sum(demand)]

problem = gpuflow.Problem(tail, head, cost, supply, capacity=capacity)
problem.names = [month["month"] for month in months] + ["factory"]
plan = gpuflow.solve(problem)
if plan.status != "optimal":
    sys.exit(f"There is no plan. {plan.reason}")

# A difference of potentials is the price of a unit: what selling in that month is worth.
price = plan.potential[factory] - plan.potential
print("month  regular  overtime  stock  price")
for now, (regular, overtime, stock) in enumerate(plan.flow.reshape(-1, 3)):
    print(f"{problem.names[now]:5}  {regular:7}  {overtime:8}  {stock:5}  {price[now]:5.2f}")
print(f"Total cost: {plan.cost:,.2f}")
