"""What the caller says about the tables, and needs of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from gpuflow.core.errors import InputError
from gpuflow.io.tables.header import Named
from gpuflow.io.tables.headings import ARC_ROLES, NODE_ROLES


@dataclass(frozen=True)
class Request:
    columns: Any = None
    sheet: Any = None
    maximize: bool = False
    needs_cost: bool = True
    needs_numbers: bool = True
    """False if only the graph is wanted."""

    def __post_init__(self) -> None:
        if not isinstance(self.columns, Mapping | None):
            raise InputError("columns must map roles to headings, as {'cost': 'rate'} does")
        for role in self.columns or {}:
            if role not in (*ARC_ROLES, *NODE_ROLES):
                roles = ", ".join([*ARC_ROLES, *NODE_ROLES])
                raise InputError(f"{role!r} is not a role of a column; the roles are {roles}")
        if not all(isinstance(name, str | int) for name in self.sheets):
            raise InputError(f"sheet is {self.sheet!r}; give the name of a worksheet")

    @property
    def sheets(self) -> Sequence[str | int]:
        if isinstance(self.sheet, list | tuple):
            return self.sheet
        return [] if self.sheet is None else [self.sheet]

    def named(self, roles: Sequence[str]) -> Named:
        given = ((role, self.columns[role]) for role in roles if role in (self.columns or {}))
        return {role: None if name in (None, "") else str(name) for role, name in given}
