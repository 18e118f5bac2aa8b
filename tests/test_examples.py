"""The worked examples, each run as a user would, from outside the checkout."""

import csv
import re
import subprocess
import sys

import numpy as np
import pytest
from scipy.optimize import linprog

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


def test_tracking_follows_each_object_throughout(tmp_path):
    assert re.findall(r"frames (.*)", run("tracking.py", tmp_path)) == ["0 to 39"] * 5


def test_scenario_sweep(tmp_path):
    output = run("scenario_sweep.py", tmp_path)
    served = float(re.search(r"met in ([\d.]+)% of 10,000", output)[1])
    assert served == pytest.approx(89, abs=2) and "short by" in output
