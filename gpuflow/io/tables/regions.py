"""Cutting a sheet that holds several tables, side by side or one under another."""

from itertools import compress, count, pairwise

from gpuflow.io.tables.header import Header, TableKind, find_header, header_at
from gpuflow.io.tables.headings import AMOUNT_ROLES, margin_role, plain
from gpuflow.io.tables.matrix import counts_up, is_corner
from gpuflow.io.tables.sheet import PREVIEW_ROWS, Grid, Row, runs
from gpuflow.io.tables.spelling import RELATIONS, is_comment, is_figure, is_missing, is_word

_MOST_PARTS, _MOST_DEPTH = 50, 4


def regions(grids: list[Grid], kinds: list[TableKind], depth: int = _MOST_DEPTH) -> list[Grid]:
    """One region for each table. Empty columns or rows inside a table do not cut it."""
    found = []
    for grid in grids:
        cuts = (cut(grid, kinds) for cut in (_side_by_side, _stacked) if depth and not grid.stream)
        parts = next((parts for parts in cuts if len(parts) > 1), [])
        found += regions(parts, kinds, depth - 1 if len(parts) <= _MOST_PARTS else 0) or [grid]
    return found


def _side_by_side(grid: Grid, kinds: list[TableKind]) -> list[Grid]:
    """Cut at each empty column that is followed by a header, or by names with numbers."""
    rows = (cells for _, cells in grid.filled if len(cells) - cells.count("") > 1)
    bands = runs(sorted(set().union(*(compress(count(), cells) for cells in rows))))
    top = grid.having(grid.filled[:PREVIEW_ROWS])
    arcs = find_header(kinds[0], top)
    nodes = find_header(kinds[1], top) if arcs or bands[1:] else None
    lists = [h for h in (arcs, nodes) if h and h.has_exact_names]
    spans = [{at for some in h.columns.values() for at in some} for h in lists]
    starts = []
    for band in bands if 1 < len(bands) <= _MOST_PARTS else ():
        part = _columns(top, band[0], band[-1] + 1)
        is_inside = any(min(span) < band[0] and span & {*band} for span in spans)
        has_header = any(_stands_alone(find_header(kind, part)) for kind in kinds)
        if has_header or (_is_labelled(part, band) and not is_inside):
            starts.append(band[0])
    if len(starts) < 2 and arcs and nodes and arcs.is_complete and arcs.line == nodes.line:
        # Two lists may even touch.
        ends = [*arcs.columns["tail"], *arcs.columns["head"], *arcs.columns["cost"]]
        amounts = [at for role in AMOUNT_ROLES for at in nodes.columns.get(role, ())]
        for node in {*nodes.columns["node"]} - {*ends} if amounts and _is_own(nodes) else ():
            if max(ends) < node < min(amounts) or node < max(amounts) < min(ends):
                starts = sorted([min(ends), node])
    cuts = starts[1:]
    return [_columns(grid, *span) for span in zip([0, *cuts], [*cuts, None], strict=True) if cuts]


def _stacked(grid: Grid, kinds: list[TableKind]) -> list[Grid]:
    """Cut at each header below another table's rows. It takes the titles above it along."""
    rows, cuts = grid.filled, [0]
    has_figures = [any(map(is_figure, cells[::-1])) and not is_comment(cells) for _, cells in rows]
    of_arcs: list[str] = []  # The table's header, if it is a list of arcs.
    previous: list[str] = []  # Its latest row with numbers.
    for at, (line, cells) in enumerate(rows):
        is_apart = not at or rows[at - 1][0] < line - 1
        is_apart = is_apart or (not has_figures[at - 1] and _is_title(rows[at - 1]))
        if has_figures[at]:
            is_apart |= not cells[0] and any(map(margin_role, previous[:1]))
            if previous and not of_arcs and _numbers_columns(rows[at : at + 2], is_apart):
                cuts.append(_start(rows, has_figures, cuts[-1], at))
            previous = cells
        elif _is_title(rows[at]):
            if previous and is_apart and not of_arcs and margin_role("".join(cells)):
                cuts, previous = [*cuts, at], []
        elif not is_comment(cells) and cells != of_arcs:
            if of_arcs and not previous and not is_apart:
                continue  # An arc with no numbers.
            found = (header_at(kind, grid, rows[at], rows[at + 1 : at + 9]) for kind in kinds)
            header = next(filter(_stands_alone, found), None)
            below = (rows[i][1] for i in range(at, len(rows))[:PREVIEW_ROWS] if has_figures[i])
            is_header = _names_columns(cells, previous, next(below, []))
            is_header &= is_apart or not of_arcs
            if is_header or (header and (is_apart or header.is_complete or not previous)):
                if previous or of_arcs:
                    cuts.append(_start(rows, has_figures, cuts[-1], at))
                of_arcs, previous = cells if header and "tail" in header.columns else [], []
    return [grid.having(rows[start:end]) for start, end in pairwise([*cuts, len(rows)])]


def _start(rows: list[Row], has_figures: list[bool], earlier: int, at: int) -> int:
    """The first row of the titles and headings that lead to the header at a row."""
    while at > earlier + 1 and not has_figures[at - 1]:
        before, line, after = (row[0] for row in rows[at - 2 : at + 1])
        is_heading = after == line + 1 and not (has_figures[at - 2] and before == line - 1)
        if not (is_heading or _is_title(rows[at - 1])):
            break
        at -= 1
    return at


def _names_columns(cells: list[str], above: list[str], below: list[str]) -> bool:
    """Whether a row of texts has headings where the rows above or below it have numbers."""
    figures = {at for row in (above, below) for at, cell in enumerate(row) if is_figure(cell)}
    names = [cell for at, cell in enumerate(cells) if at in figures and not is_missing(cell)]
    is_heading = any(map(is_word, names)) and RELATIONS.keys().isdisjoint(cells)
    is_shifted = any(is_word(a) and is_figure(b) for a, b in zip(above, below, strict=False))
    is_all = len(names) == len(cells) - cells.count("")
    return is_heading and (len(names) > 1 or is_shifted or is_all)


def _numbers_columns(rows: list[Row], is_apart: bool) -> bool:
    """Whether the first of two rows is a header such as `Plant,1,2,3,Supply`."""
    cells, below = rows[0][1], rows[-1][1]
    if not (is_apart or is_word(cells[-1])) or not counts_up([*filter(is_figure, cells)]):
        return False
    start = next(at for at, cell in enumerate(below) if cell)
    corner, last = "".join(cells[start : start + 1]), next(filter(None, cells[::-1]))
    return not margin_role(corner) and bool(margin_role(last) or (is_apart and is_corner(corner)))


def _stands_alone(header: Header | None) -> bool:
    """Whether a header is that of a table, and not merely some columns of one."""
    if header is None or not header.is_complete:
        return header is not None and "tail" in header.columns and header.has_exact_names
    return {*header.columns} != {"node", "node_capacity"} or _is_own(header)


def _is_own(nodes: Header) -> bool:
    """Whether a column of nodes is surely one. `name` and `id` may be those of the arcs."""
    return plain(nodes.headings[nodes.columns["node"][0]]) not in ("name", "id")


def _is_labelled(band: Grid, columns: list[int]) -> bool:
    """Whether a band starts with a column of names, or of the numbers 1, 2, 3."""
    starts = [cells[columns[0] : columns[0] + 2] for _, cells in band.filled]
    figures = [two[0] for two in starts if is_figure(two[0])]
    named = sum(any(map(is_word, two)) for two in starts if not any(map(is_figure, two[:1])))
    is_counted = counts_up(figures) and not any(t[0] and t[-1] in RELATIONS for t in starts if t)
    return len(columns) > 1 and (named > min(len(figures) + 1, 2 * len(figures)) or is_counted)


def _is_title(row: Row) -> bool:
    filled = [cell for cell in row[1] if cell]
    return len(filled) == 1 and is_word(filled[0])


def _columns(grid: Grid, start: int, end: int | None) -> Grid:
    return grid.having((line, [""] * start + cells[start:end]) for line, cells in grid.filled)
