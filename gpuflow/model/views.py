"""The HTML with which a notebook shows a Problem or a Solution."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuflow.core.arrays import Ints
from gpuflow.model.wording import printable
from gpuflow.numbers import rationals, wide

_ROWS = 10
_WIDEST_CELL = 60
_NODE_COLUMNS = "tail", "head", "node"


def page(title: str, summary: str, reason: str = "", tables: str = "") -> str:
    from html import escape

    reason = reason and f"<pre>{escape(reason)}</pre>"
    return f"<div><p><b>{title}</b>: {escape(summary)}</p>{reason}{tables}</div>"


def table(columns: dict[str, Any], rows: Ints | range, names: Sequence[Any], what: str) -> str:
    """A table of the first few of these rows, with nodes by name. It is empty if there are none."""
    from html import escape

    def line(tag: str, cells: Iterable[Any]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell(c))}</{tag}>" for c in cells) + "</tr>"

    body = "".join(
        line("td", (names[v[row]] if h in _NODE_COLUMNS else v[row] for h, v in columns.items()))
        for row in rows[:_ROWS]
    )
    head = line("th", columns)
    more = f"<p>and {len(rows) - _ROWS:,} more {what}</p>" if len(rows) > _ROWS else ""
    return body and f"<table><thead>{head}</thead><tbody>{body}</tbody></table>{more}"


def by_size(values: NDArray[Any]) -> Ints:
    """The places of the values that are not 0, from the largest in size down."""
    used = np.flatnonzero(values)
    sizes = np.abs(values[used]) if values.dtype.kind == "f" else wide.absolute(values[used])
    return used[np.argsort(-sizes, kind="stable")]


def cell(value: Any) -> str:
    """A number or a name as text, cut short if it is very long."""
    text = rationals.text(value) if type(value) is int else printable(value)
    return text if len(text) <= _WIDEST_CELL else text[:_WIDEST_CELL] + "..."
