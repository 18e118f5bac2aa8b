"""The sheets of an .xlsx workbook.

Calamine reads the values. It gives an empty cell for an error such as #REF!, and for a formula that
was never calculated, which in a column of capacities would silently mean "uncapped". It also
allocates the whole rectangle out to the farthest cell. So each sheet's XML is surveyed first.
The survey also finds the percentages and currencies that only a cell's format shows.
"""

import io
import posixpath
import re
import zipfile
from collections import defaultdict
from functools import lru_cache
from html import unescape
from typing import Any
from xml.etree import ElementTree

from gpuflow.core.errors import InputError
from gpuflow.core.limits import check_memory
from gpuflow.io.place import Place
from gpuflow.io.source import Source
from gpuflow.io.tables.sheet import Grid, Row, check_cells, column_number
from gpuflow.io.tables.spelling import MERGED, UNCALCULATED, as_cell, is_number, undecorated

_BYTES_PER_XML_BYTE, _BYTES_PER_CELL = 6, 48
_MOST_EMPTY_CELLS = 2**24
_MOST_EXPANSION, _HARMLESS_BYTES = 200, 2**25
"""Sheets compress about tenfold. A large file that expands far more holds no real table."""
_FILLED_CELL = re.compile(rb"<(?:\w+:)?c(\s[^<>]*)?(?<!/)>(?!</)")
_ADDRESS = re.compile(rb"""\sr=["']([A-Za-z]{1,9})(\d{1,12})["']""")
_FORMULA = re.compile(rb"\s*<(?:\w+:)?f\b[^<>]*>([^<]*)(?:</(?:\w+:)?f>)?")
_VALUE = re.compile(rb"\s*<(?:\w+:)?v\b[^<>]*>([^<]+)")
_TYPE = re.compile(rb"""\st=["'](\w+)""")
_STYLE = re.compile(rb"""\ss=["'](\d{1,9})""")
_NO_DATE = re.compile(rb"""\ss=["']\d+["'](?=[^<>]*>(?:<f[^<]*</f>)?<v>(?:-|\d{7}|[\d.]+[eE]))""")
_BUILT_IN_SIGNS = {"9": "%", "10": "%"} | dict.fromkeys(["5", "6", "7", "8", "42", "44"], "$")
_ONLY_LAYOUT = re.compile(r'\[\$([^]-]*)[^]]*\]|\[[^]]*\]|[_*].|["\\]')
"""The parts of a number format that show nothing, but for the currency in such as [$€-407]."""

Marks = dict[tuple[int, int], str]
"""A text for each of some cells, by row and column from 0."""


def read_workbook(source: Source) -> list[Grid]:
    try:
        with zipfile.ZipFile(io.BytesIO(source.content)) as archive:
            if "xl/workbook.xml" not in archive.namelist():
                cause = "this zip archive is not an .xlsx workbook; unpack it, or save it as one"
                raise source.error(None, cause)
            size = sum(m.file_size for m in archive.infolist() if "/media/" not in m.filename)
            if size > max(_HARMLESS_BYTES, _MOST_EXPANSION * len(source.content)):
                raise source.error(None, f"the workbook expands to {size:,} bytes, far too many")
            check_memory(size * _BYTES_PER_XML_BYTE, f"the sheets of {source.name}")
            try:
                return _sheets(source, archive, source.content)
            except OverflowError:
                return _sheets(source, archive, _without_bad_dates(archive))
    except (InputError, MemoryError):
        raise
    except Exception as error:  # The archive, its XML and Calamine each have errors of their own.
        raise source.error(None, f"the workbook is damaged: {error}") from None


def _sheets(source: Source, archive: zipfile.ZipFile, content: bytes) -> list[Grid]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    root = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    is_stale = root.find("{*}calcPr[@fullCalcOnLoad='1']") is not None
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.attrib["Id"]: posixpath.join("/xl", link.attrib["Target"]) for link in links}
    entries = [sheet.attrib for sheet in root.iterfind(".//{*}sheet")]
    link_of = {entry["name"]: entry[key] for entry in entries for key in entry if key[-3:] == "}id"}
    signs = _signs_by_style(archive)
    defined: dict[str, dict[str, str]] = defaultdict(dict)
    for entry in root.iterfind(".//{*}definedName"):
        sheet, _, address = (entry.text or "").rpartition("!")
        defined[sheet.strip("'").replace("''", "'")][entry.attrib["name"].casefold()] = address
    book, grids = CalamineWorkbook.from_filelike(io.BytesIO(content)), []
    for about in book.sheets_metadata:
        if about.typ == SheetTypeEnum.WorkSheet:
            name, is_visible = about.name, about.visible == SheetVisibleEnum.Visible
            place = Place(f"{source.name}, sheet {name!r}", "row")
            xml = archive.read(posixpath.normpath(targets[link_of[name]]).lstrip("/"))
            lost, signed = _survey(place, xml, is_stale, signs)
            rows = _rows(book.get_sheet_by_name(name), lost, signed)
            grids.append(Grid(place, rows, "", name, is_visible, defined=defined[name]))
    return grids


def _without_bad_dates(archive: zipfile.ZipFile) -> bytes:
    """The workbook with no format on numbers that no date can be, on which Calamine may fail."""
    with zipfile.ZipFile(file := io.BytesIO(), "w") as copy:
        for name in set(archive.namelist()):
            if "/media/" not in name:
                copy.writestr(name, _NO_DATE.sub(b"", archive.read(name)))
    return file.getvalue()


def _signs_by_style(archive: zipfile.ZipFile) -> dict[int, str]:
    """The % or currency that each style shows. If there is only one currency, it is left out."""
    if "xl/styles.xml" not in archive.namelist():
        return {}
    root, by_format = ElementTree.fromstring(archive.read("xl/styles.xml")), dict(_BUILT_IN_SIGNS)
    for entry in root.iterfind("{*}numFmts/{*}numFmt"):
        shown = _ONLY_LAYOUT.sub(r"\1", entry.attrib["formatCode"][:100])
        by_format[entry.attrib["numFmtId"]] = "%" if "%" in shown else undecorated(shown)[1]
    styles = root.iterfind("{*}cellXfs/{*}xf")
    signs = [by_format.get(style.get("numFmtId", ""), "") for style in styles]
    shown_signs = set(signs) - {""} if len(set(signs) - {"", "%"}) > 1 else {"%"}
    return {style: sign for style, sign in enumerate(signs) if sign in shown_signs}


def _survey(place: Place, xml: bytes, is_stale: bool, signs: dict[int, str]) -> tuple[Marks, Marks]:
    """A text for each cell whose value cannot be trusted, and the sign of each that has one.

    `is_stale`: the program that wrote the file left its formulas for Excel to calculate. If they
    all say 0, that is only its placeholder.
    """
    lost: Marks = {}
    zeros: Marks = {}
    signed: Marks = {}
    filled = height = width = formulas = 0
    for cell in _FILLED_CELL.finditer(xml):
        filled += 1
        attributes = cell[1] or b""
        if not (address := _ADDRESS.search(attributes)):
            continue
        at = int(address[2]) - 1, column_number(address[1])
        height, width = max(height, at[0] + 1), max(width, at[1] + 1)
        if signs and (style := _STYLE.search(attributes)) and int(style[1]) in signs:
            signed[at] = signs[int(style[1])]
        formula = _FORMULA.match(xml, cell.end())
        if formula or b'"e"' in attributes:
            formulas += bool(formula)
            value = _VALUE.match(xml, (formula or cell).end())
            kind = found[1] if (found := _TYPE.search(attributes)) else b"n"
            written = unescape(formula[1][:12].decode(errors="replace")) if formula else ""
            if kind == b"e":
                lost[at] = value[1].decode(errors="replace") if value else "#VALUE!"
            elif formula and formula[0].endswith(b"<f></f>"):  # A lone = that was taken for one.
                lost[at] = "="
            elif kind != b"str" and (not value or value[1] == b"0"):
                (zeros if value else lost)[at] = f"={written}{UNCALCULATED}"
    if height * width > _MOST_EMPTY_CELLS + 16 * filled:
        cause = f"its {filled:,} cells are spread over {height:,} rows and {width:,} columns"
        raise place.error(None, f"{cause}; delete the stray ones far from the table")
    check_cells(place, height * width, _BYTES_PER_CELL)
    return lost | zeros if is_stale and len(zeros) == formulas else lost, signed


def _rows(sheet: Any, lost: Marks, signed: Marks) -> list[Row]:
    values = sheet.to_python(skip_empty_area=False)
    for (row, column), sign in signed.items():
        if type(value := values[row][column] if row < len(values) else "") is float:
            values[row][column] = f"{100 * value:g}%" if sign == "%" else sign + _cell(value)
    for (row, column), text in lost.items():
        values += [[] for _ in range(row + 1 - len(values))]
        values[row] += [""] * (column + 1 - len(values[row]))
        values[row][column] = text
    rows = [list(map(_cell, row)) if row.count("") < len(row) else row for row in values]
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
        text = rows[top][left] if top < len(rows) and left < len(rows[top]) else ""
        if is_number(text):
            for cells in rows[top : bottom + 1]:
                cells[left : right + 1] = [text + MERGED] * len(cells[left : right + 1])
            rows[top][left] = text
        elif left == right:  # A name counts for each of its rows, but a title for one column.
            for cells in rows[top + 1 : bottom + 1]:
                cells[left : left + 1] = [text]
    return [(line, cells) for line, cells in enumerate(rows, 1) if any(cells)]


@lru_cache(maxsize=2**16, typed=True)
def _cell(value: Any) -> str:
    """A value as a spreadsheet shows it, to 15 digits: 0.1 + 0.2 is 0.3."""
    if type(value) is float and not value.is_integer():
        value = float(f"{value:.15g}")
    return value.strip() if type(value) is str else as_cell(value)
