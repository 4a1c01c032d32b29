"""Excel workbooks. A sheet becomes the text of a table, with a line for each row."""

import contextlib
import io
import re
import zipfile
from decimal import Decimal
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import polars as pl

from firstpassage._formats.limits import check_expansion
from firstpassage._formats.network import Network
from firstpassage._formats.request import Request, listed, shown
from firstpassage._formats.tables.arrays import unzipping
from firstpassage._formats.tables.delimited import read_delimited
from firstpassage._formats.text.lines import Text
from firstpassage._memory import require

_CELL = re.compile(rb"<(?:\w+:)?c ([^>]*[^/>])>(.*?)</(?:\w+:)?c>", re.DOTALL)
_PLACE = re.compile(rb'\br="([A-Z]{1,3})([0-9]{1,7})"')
_STYLE = re.compile(rb'\bs="([0-9]+)"')
_VALUE = re.compile(rb"<(?:\w+:)?v>([^<]+)")
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_BUILT_IN_PERCENT = {"9", "10"}


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04") and b"xl/workbook.xml" in data


def read_workbook(path: Path, data: bytes, format: str | None, request: Request) -> Network:
    """Read the sheet that was asked for, or else the first that holds a network."""
    with unzipping(path):
        archive = zipfile.ZipFile(io.BytesIO(data))
    size = sum(member.file_size for member in archive.infolist())
    check_expansion(str(path), len(data), size, "save the sheet as CSV")
    require(8 * size, f"reading {path}")
    with unzipping(path):
        sheets, percent = _sheets(archive), _percent_styles(archive)
    if request.sheet is not None and request.sheet not in sheets:
        raise ValueError(f"{path} has no sheet {shown(request.sheet)}; it has {listed(sheets)}")
    filled = [name for name, xml in sheets.items() if _CELL.search(xml)]
    failure = None
    for name in filled if request.sheet is None else [request.sheet]:
        where = f"{path}, sheet {shown(name)}"
        marks = len(request.notes), len(request.guesses)
        try:
            cells = _cells(where, data, name, _exceptions(where, sheets[name], percent))
            network = read_delimited(Text(where, cells, request, "row"), format)
        except ValueError as error:
            failure = failure or error
            del request.notes[marks[0] :], request.guesses[marks[1] :]
            continue
        if request.sheet is None and (others := [other for other in filled if other != name]):
            skipped = f" ({failure})" if failure else ""
            request.guesses.append(
                f"{where} was read, and not {listed(others)}{skipped}; "
                f'give sheet="{name}" or another to choose'
            )
        network.format = f"Excel {network.format}"
        return network
    raise failure or ValueError(f"{path} has no sheet with anything in it")


def _sheets(archive: zipfile.ZipFile) -> dict[str, bytes]:
    """The XML of each sheet, by its name."""
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.attrib["Id"]: link.attrib["Target"] for link in links}
    sheets = {}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        target = next((targets[v] for key, v in sheet.items() if key.endswith("}id")), "")
        member = target[1:] if target.startswith("/") else f"xl/{target}"
        sheets[sheet.attrib["name"]] = archive.read(member)
    return sheets


def _percent_styles(archive: zipfile.ZipFile) -> set[bytes]:
    if "xl/styles.xml" not in archive.namelist():
        return set()
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    formats = _BUILT_IN_PERCENT | {
        format.attrib["numFmtId"]
        for format in styles.iterfind("{*}numFmts/{*}numFmt")
        if "%" in re.sub(r'"[^"]*"|\\.', "", format.attrib["formatCode"])
    }
    cells = enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
    return {b"%d" % k for k, style in cells if style.get("numFmtId") in formats}


def _exceptions(where: str, xml: bytes, percent: set[bytes]) -> dict[tuple[int, int], str]:
    """What fastexcel does not tell, by row and column: errors, uncomputed formulas, percentages.

    It would give the first two as blanks, which in a matrix are zeros.
    """
    found, height, width = {}, 0, 0
    for cell in _CELL.finditer(xml):
        if not (place := _PLACE.search(cell[1])):
            continue
        row, column = int(place[2]), 0
        for letter in place[1]:
            column = 26 * column + letter - 64
        height, width = max(height, row), max(width, column)
        value, style = _VALUE.search(cell[2]), _STYLE.search(cell[1])
        if b't="e"' in cell[1]:
            found[row - 1, column - 1] = value[1].decode(errors="replace") if value else "#N/A"
        elif not value and _FORMULA.search(cell[2]) and b't="str"' not in cell[1]:
            raise ValueError(
                f"{where}, cell {place[1].decode()}{row}: the formula has never been computed; "
                "open the workbook in a spreadsheet program and save it"
            )
        elif value and style and style[1] in percent and not re.search(rb't="[^n]', cell[1]):
            with contextlib.suppress(ValueError):
                found[row - 1, column - 1] = f"{Decimal(repr(float(value[1]))).scaleb(2):f}%"
    require(100 * height * width, f"reading {where}, of {height:,} by {width:,} cells,")
    return found


def _cells(where: str, data: bytes, name: str, exceptions: dict[tuple[int, int], str]) -> bytes:
    import fastexcel

    try:
        book = fastexcel.read_excel(data)
        options: dict[str, Any] = {"header_row": None, "skip_rows": 0}
        sheet = book.load_sheet(name, dtypes="string", **options)
        words = sheet.to_polars()
        numbers = book.load_sheet(name, dtypes="float", **options).to_polars()
    except fastexcel.FastExcelError as error:
        raise ValueError(f"{where} is damaged ({str(error)[:100]}); save it again") from None
    margin = sheet.selected_columns[0].absolute_index if words.width else 0
    columns: list[list[str | None]] = [[None] * words.height for _ in range(margin)]
    for text, number in zip(words, numbers, strict=True):
        # As text, fastexcel rounds a number to nine decimals.
        rounded = (text.cast(pl.Float64, strict=False) != number).fill_null(False)
        columns.append(number.cast(pl.String).zip_with(rounded, text).to_list())
    for (row, column), content in exceptions.items():
        if column >= len(columns) or row >= words.height:
            raise ValueError(f"{where} is damaged; save it again")
        columns[column][row] = content
    frame = pl.DataFrame(columns, [(str(k), pl.String) for k in range(len(columns))], orient="col")
    cell = pl.all().str.replace_all(r"[\r\n\t]+", " ")
    # Quotes keep a cell whole, whatever separator is tried. A lone column may be pasted text.
    whole = cell.str.contains(r'[ ,;|"]') & ~cell.str.starts_with("# ") & (words.width > 1)
    quoted = '"' + cell.str.replace_all('"', '""', literal=True) + '"'
    frame = frame.select(pl.when(whole).then(quoted).otherwise(cell).name.keep())
    return frame.write_csv(include_header=False, separator="\t", quote_style="never").encode()
