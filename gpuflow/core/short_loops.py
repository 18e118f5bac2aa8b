"""A hint to the compiler, for kernels whose loops run only a few times each."""

from typing import Any

from numba.core import types
from numba.extending import intrinsic


def _keep_loops_short(_context: Any) -> Any:
    """Do not unroll or vectorise the calling kernel's loops: the set-up would outweigh them."""

    def generate(context: Any, builder: Any, _signature: Any, _arguments: Any) -> Any:
        builder.function.attributes.add("optsize")
        return context.get_dummy_value()

    return types.none(), generate


keep_loops_short: Any = intrinsic(_keep_loops_short)
