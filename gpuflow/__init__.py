"""Exact minimum-cost flow for large graphs with small separators."""

import lazy_loader

__version__ = "0.1.0"

# The public names are in __init__.pyi. Loading them on demand spares a command, or a program that
# only imports NetworkX, the parts that it does not use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
