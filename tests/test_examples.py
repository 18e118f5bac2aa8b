"""The worked examples, each run as a user would, from outside the checkout."""

import csv
import re
import subprocess
import sys

import numpy as np
import pytest
from scipy.optimize import linprog

import gpuflow
from tests.support.installed import ROOT, as_if_installed


def run(name, folder):
    command = [sys.executable, ROOT / "examples" / name]
    options = {"cwd": folder, "env": as_if_installed(folder), "capture_output": True, "text": True}
    result = subprocess.run(command, **options)
    assert (result.returncode, result.stderr) == (0, "")
    return result.stdout


def test_production_plan(tmp_path):
    with open(ROOT / "examples" / "production_plan.csv", newline="") as file:
        months = list(csv.DictReader(file))

    def column(suffix):
        kinds = "regular", "overtime", "storage"
        return [float(month[kind + suffix]) for kind in kinds for month in months]

    same = np.eye(len(months))
    balance = np.hstack([same, same, np.eye(len(months), k=-1) - same])
    demand = [int(month["demand"]) for month in months]
    bounds = [(0, capacity) for capacity in column("_capacity")]
    best = linprog(column("_cost"), A_eq=balance, b_eq=demand, bounds=bounds)
    assert f"Total cost: {best.fun:,.2f}" in run("production_plan.py", tmp_path)


def test_cement_against_a_model_written_by_hand():
    lanes = [  # From, to, capacity and cost, with three letters for each town.
        *[("Aal", "Brs", 250, 6.4), ("Aal", "Ghe", None, 5.1), ("Aal", "Ant", 100, 9.8)],
        *[("Mon", "Brs", 200, 8.2), ("Mon", "Nam", None, 7.5), ("Mon", "Ghe", 150, 11.3)],
        *[("Ghe", "Brg", 120, 4.6), ("Nam", "Lie", 180, 6.9), ("Brs", "Ant", 200, 4.9)],
        ("Brs", "Lie", None, 12.4),
    ]
    taken = {"Ant": 240, "Brg": 120, "Brs": 260, "Lie": 210, "Ghe": 0, "Nam": 0}
    best = linprog(
        [cost for *_, cost in lanes],
        [[lane[0] == plant for lane in lanes] for plant in ("Aal", "Mon")],
        [500, 600],
        [[(lane[1] == town) - (lane[0] == town) for lane in lanes] for town in taken],
        list(taken.values()),
        [(0, capacity) for _, _, capacity, _ in lanes],
    )
    plan = gpuflow.solve(gpuflow.read(ROOT / "examples" / "cement.xlsx", partial=True))
    assert plan.cost == pytest.approx(best.fun)


def test_tracking_follows_each_object_throughout(tmp_path):
    assert re.findall(r"frames (.*)", run("tracking.py", tmp_path)) == ["0 to 39"] * 5


def test_scenario_sweep(tmp_path):
    output = run("scenario_sweep.py", tmp_path)
    served = float(re.search(r"met in ([\d.]+)% of 10,000", output)[1])
    assert served == pytest.approx(89, abs=2) and "short by" in output
