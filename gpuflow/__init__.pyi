"""The public names. `__init__.py` reads this file, and imports each when it is first used."""

from . import compat as compat
from .cheapest_maximum_flow import CheapestMaxFlow as CheapestMaxFlow
from .cheapest_maximum_flow import max_flow_min_cost as max_flow_min_cost
from .control import Progress as Progress
from .decomposition.tree_decomposition import TreeDecomposition as TreeDecomposition
from .errors import DeviceError as DeviceError
from .errors import InputError as InputError
from .errors import VerificationError as VerificationError
from .io.formats import read as read
from .maximum_flow import MaxFlow as MaxFlow
from .maximum_flow import max_flow as max_flow
from .network import Status as Status
from .problem import Problem as Problem
from .scenarios.batch import Batch as Batch
from .scenarios.many import solve_many as solve_many
from .scenarios.solver import Solver as Solver
from .solution import Solution as Solution
from .solution import Stats as Stats
from .solver import solve as solve
from .treewidth.methods import decompose as decompose
from .verification import verify as verify

__version__: str
