"""Read the sheets of a workbook (.xlsx, .xls, .xlsb or .ods) as rows of text."""

import functools
import io
import zipfile
from collections.abc import Iterator
from datetime import timedelta

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook

from adcs.errors import InputError
from sim.readers.table import Rows
from sim.readers.text import MEGABYTE

_ZIP, _OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_UNPACKED_LIMIT_BYTES = 1000 * MEGABYTE


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _OFFICE))


def read_sheets(source: str, content: bytes) -> Iterator[tuple[str, Rows]]:
    """Each sheet's name, and what gives its rows from the very first."""
    try:
        if content.startswith(_ZIP):
            parts = zipfile.ZipFile(io.BytesIO(content)).infolist()
            if sum(part.file_size for part in parts) > _UNPACKED_LIMIT_BYTES:
                raise InputError(f"{source} is too large a workbook. Save the sheet as CSV.")
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        for name in book.sheet_names:
            yield name, functools.partial(_rows, book.get_sheet_by_name(name))
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{source} is an archive, or a workbook that is damaged or locked ({error}). "
            "Unpack it, or save the sheet as CSV."
        ) from None


def _rows(sheet: CalamineSheet) -> Iterator[list[str]]:
    for row in sheet.iter_rows() if sheet.height else ():
        yield list(map(_as_text, row))


def _as_text(cell: object) -> str:
    if isinstance(cell, timedelta):
        return f"{cell.total_seconds()} s"
    return str(cell).removesuffix(".0") if isinstance(cell, float) else str(cell).strip()
