"""Exact minimum-cost flow for large graphs with small separators."""

from gpuflow import compat
from gpuflow.cheapest_maximum_flow import CheapestMaxFlow, max_flow_min_cost
from gpuflow.control import Progress
from gpuflow.decomposition.tree_decomposition import TreeDecomposition
from gpuflow.errors import DeviceError, InputError, VerificationError
from gpuflow.io.formats import read
from gpuflow.maximum_flow import MaxFlow, max_flow
from gpuflow.network import Status
from gpuflow.problem import Problem
from gpuflow.scenarios.batch import Batch
from gpuflow.scenarios.many import solve_many
from gpuflow.scenarios.solver import Solver
from gpuflow.solution import Solution, Stats
from gpuflow.solver import solve
from gpuflow.treewidth.methods import decompose
from gpuflow.verification import verify

__version__ = "0.1.0"

__all__ = [
    "Batch",
    "CheapestMaxFlow",
    "DeviceError",
    "InputError",
    "MaxFlow",
    "Problem",
    "Progress",
    "Solution",
    "Solver",
    "Stats",
    "Status",
    "TreeDecomposition",
    "VerificationError",
    "compat",
    "decompose",
    "max_flow",
    "max_flow_min_cost",
    "read",
    "solve",
    "solve_many",
    "verify",
]
