"""The CPU backend's name, "cpu", and its former one, "numba", which programs still use."""


class _Renamed(str):
    """The name "cpu", alone or as in "cpu+cupy", which also equals its former spelling."""

    __slots__ = ()
    __hash__ = str.__hash__
    __ne__ = object.__ne__  # Unlike that of str, it negates __eq__.

    def __eq__(self, other: object) -> bool:
        return other in (str(self), "+".join(sorted(self.replace("cpu", "numba").split("+"))))

    def __deepcopy__(self, _: object) -> str:
        return self

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return str, (str(self),)


CPU: str = _Renamed("cpu")
"""It equals both names, so `name == CPU` is the test for this backend."""


def reported_name(ran: str, asked: str = "auto") -> str:
    """What the statistics call the backend that ran, when the caller asked for `asked`."""
    if "cpu" not in ran:
        return ran
    return "numba" if str(asked) == "numba" else _Renamed(ran)
