"""The sheets of an .xlsx workbook.

Calamine reads the values. It gives an empty cell for an error such as #REF!, and for a formula that
was never calculated, which in a column of capacities would silently mean "uncapped". It also
allocates the whole rectangle out to the farthest cell. So each sheet's XML is surveyed first.
"""

import io
import posixpath
import re
import zipfile
import zlib
from dataclasses import dataclass
from functools import lru_cache
from html import unescape
from typing import Any
from xml.etree import ElementTree

from gpuflow.core.errors import InputError
from gpuflow.core.limits import check_memory
from gpuflow.io.place import Place
from gpuflow.io.source import Source
from gpuflow.io.tables.sheet import Grid, StoredNumber, as_cell

_BYTES_PER_XML_BYTE = 6
_BYTES_PER_CELL = 48
_MOST_EMPTY_CELLS = 2**24
_MOST_EXPANSION, _HARMLESS_BYTES = 200, 2**25
"""Sheets compress about tenfold. A large file that expands far more holds no real table."""
_FILLED_CELL = re.compile(rb"<(?:\w+:)?c(\s[^<>]*)?(?<!/)>(?!</)")
_ADDRESS = re.compile(rb"""\sr=["']([A-Za-z]{1,9})(\d{1,12})["']""")
_FORMULA = re.compile(rb"\s*<(?:\w+:)?f\b[^<>]*>([^<]*)(?:</(?:\w+:)?f>)?")
_VALUE = re.compile(rb"\s*<(?:\w+:)?v\b[^<>]*>([^<]+)")
_TYPE = re.compile(rb"""\st=["'](\w+)""")


@dataclass(frozen=True)
class Worksheet:
    name: str
    is_visible: bool
    grid: Grid


def read_workbook(source: Source) -> list[Worksheet]:
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        with zipfile.ZipFile(io.BytesIO(source.content)) as archive:
            if "xl/workbook.xml" not in archive.namelist():
                raise source.error(
                    None, "this zip archive is not an .xlsx workbook; unpack it, or save it as one"
                )
            size = sum(m.file_size for m in archive.infolist() if "/media/" not in m.filename)
            if size > max(_HARMLESS_BYTES, _MOST_EXPANSION * len(source.content)):
                raise source.error(None, f"the workbook expands to {size:,} bytes, far too many")
            check_memory(size * _BYTES_PER_XML_BYTE, f"the sheets of {source.name}")
            is_stale = b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")
            paths = _sheet_paths(archive)
            book = CalamineWorkbook.from_filelike(io.BytesIO(source.content))
            sheets = []
            for about in book.sheets_metadata:
                if about.typ == SheetTypeEnum.WorkSheet:
                    place = Place(f"{source.name}, sheet {about.name!r}", "row")
                    lost = _survey(place, archive.read(paths[about.name]), is_stale)
                    grid = _grid(place, book.get_sheet_by_name(about.name), lost)
                    is_visible = about.visible == SheetVisibleEnum.Visible
                    sheets.append(Worksheet(about.name, is_visible, grid))
            return sheets
    except InputError:
        raise
    except (
        *(CalamineError, zipfile.BadZipFile, zlib.error, ElementTree.ParseError),
        *(LookupError, ValueError, OSError, EOFError, RuntimeError),
    ) as error:
        raise source.error(None, f"the workbook is damaged: {error}") from None


def _sheet_paths(archive: zipfile.ZipFile) -> dict[str, str]:
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.attrib["Id"]: link.attrib["Target"] for link in links}
    paths = {}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        for key, link in sheet.attrib.items():
            if key.endswith("}id"):
                path = posixpath.normpath(posixpath.join("xl", targets[link]))
                paths[sheet.attrib["name"]] = path.lstrip("/")
    return paths


def _survey(place: Place, xml: bytes, is_stale: bool) -> dict[tuple[int, int], str]:
    """A text for each cell, by row and column from 0, whose value cannot be trusted.

    `is_stale`: the program that wrote the file left its formulas for Excel to calculate. If they
    all say 0, that is only its placeholder.
    """
    lost: dict[tuple[int, int], str] = {}
    zeros: dict[tuple[int, int], str] = {}
    filled = height = width = formulas = 0
    for cell in _FILLED_CELL.finditer(xml):
        filled += 1
        attributes = cell[1] or b""
        if not (address := _ADDRESS.search(attributes)):
            continue
        at = int(address[2]) - 1, _column_number(address[1])
        height, width = max(height, at[0] + 1), max(width, at[1] + 1)
        formula = _FORMULA.match(xml, cell.end())
        if formula or b'"e"' in attributes:
            formulas += bool(formula)
            value = _VALUE.match(xml, (formula or cell).end())
            kind = found[1] if (found := _TYPE.search(attributes)) else b"n"
            written = unescape(formula[1][:12].decode(errors="replace")) if formula else ""
            if kind == b"e":
                lost[at] = value[1].decode(errors="replace") if value else "#VALUE!"
            elif kind != b"str" and (not value or value[1] == b"0"):
                (zeros if value else lost)[at] = f"={written} (never calculated)"
    if height * width > _MOST_EMPTY_CELLS + 16 * filled:
        raise place.error(
            None,
            f"its {filled:,} cells are spread over {height:,} rows and {width:,} columns; "
            "delete the stray ones far from the table",
        )
    check_memory(height * width * _BYTES_PER_CELL, f"the cells of {place.name}")
    return lost | zeros if is_stale and len(zeros) == formulas else lost


@lru_cache(maxsize=2**14)
def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters.upper():
        number = 26 * number + letter - ord("A") + 1
    return number - 1


def _grid(place: Place, sheet: Any, lost: dict[tuple[int, int], str]) -> Grid:
    values = sheet.to_python(skip_empty_area=False)
    for (row, column), text in lost.items():
        values += [[] for _ in range(row + 1 - len(values))]
        values[row] += [""] * (column + 1 - len(values[row]))
        values[row][column] = text
    for (top, column), (bottom, last_column) in sheet.merged_cell_ranges or ():
        if column == last_column and top < len(values) and column < len(values[top]):
            # A name spans its rows, but a number might be meant for each or be shared by all.
            value = values[top][column]
            below = value if isinstance(value, str) else "(merged with the cell above)"
            for row in values[top + 1 : bottom + 1]:
                row[column : column + 1] = [below]
    rows = (
        (line, [_number_cell(value) if type(value) is float else _cell(value) for value in row])
        for line, row in enumerate(values, 1)
        if row.count("") < len(row)
    )
    return Grid(place, [(line, cells) for line, cells in rows if any(cells)])


def _cell(value: Any) -> str:
    return value.strip() if type(value) is str else as_cell(value)


@lru_cache(maxsize=2**16)
def _number_cell(value: float) -> str | StoredNumber:
    """As a spreadsheet shows it, to 15 digits: 0.1 + 0.2 is 0.3."""
    return as_cell(value if value.is_integer() else float(f"{value:.15g}"))
