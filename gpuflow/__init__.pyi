"""The public names, for type checkers. `__init__.py` imports each when it is first used."""

from . import compat as compat
from .core.control import Progress as Progress
from .core.errors import DeviceError as DeviceError
from .core.errors import InputError as InputError
from .core.errors import VerificationError as VerificationError
from .core.network import Status as Status
from .graph.tree_decomposition import TreeDecomposition as TreeDecomposition
from .io.formats import read as read
from .model.paths import Path as Path
from .model.problem import Problem as Problem
from .model.solution import Solution as Solution
from .model.solution import Stats as Stats
from .model.solution import verify as verify
from .model.statement import Between as Between
from .scenarios.batch import Batch as Batch
from .scenarios.many import solve_many as solve_many
from .scenarios.solver import Solver as Solver
from .solving.cheapest_maximum_flow import CheapestMaxFlow as CheapestMaxFlow
from .solving.cheapest_maximum_flow import max_flow_min_cost as max_flow_min_cost
from .solving.maximum_flow import MaxFlow as MaxFlow
from .solving.maximum_flow import max_flow as max_flow
from .solving.pipeline import solve as solve
from .treewidth.methods import decompose as decompose

__version__: str
