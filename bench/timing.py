"""Timing within one process."""

import time
from collections.abc import Callable
from typing import Any, TypeVar

Value = TypeVar("Value")


def timed(function: Callable[..., Value], *args: Any, **kwargs: Any) -> tuple[float, Value]:
    """The seconds that a call takes, and its result."""
    start = time.perf_counter()
    result = function(*args, **kwargs)
    return time.perf_counter() - start, result
