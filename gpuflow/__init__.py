"""Exact minimum-cost flow for large graphs with small separators."""

__version__ = "0.1.0"


def _attach_public_names() -> tuple:
    """Import each name in __init__.pyi when it is first used.

    That spares a command, or a program that only imports NetworkX, the parts that it does not use.
    lazy_loader can read such a file itself, but not from a zip archive.
    """
    import ast
    import pkgutil

    import lazy_loader

    names: dict[str, list[str]] = {}
    for line in ast.parse(pkgutil.get_data(__name__, "__init__.pyi") or b"").body:
        if isinstance(line, ast.ImportFrom):
            names.setdefault(line.module or "", []).extend(alias.name for alias in line.names)
    submodules = names.pop("", [])
    return lazy_loader.attach(__name__, submodules, names)


__getattr__, __dir__, __all__ = _attach_public_names()
