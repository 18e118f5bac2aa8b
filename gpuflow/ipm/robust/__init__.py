"""Dong and Ye's robust interior point method. docs/algorithm.md maps the paper to this code."""

from gpuflow.ipm.robust.constants import Constants
from gpuflow.ipm.robust.ripm import prefers_sampling, solve

__all__ = ["Constants", "prefers_sampling", "solve"]
