"""Read a worksheet of an xlsx file."""

import io
import warnings
import zipfile
from typing import Any

from remdecay_cli.basics import limits
from remdecay_cli.basics.errors import InputError, first_few
from remdecay_cli.tables.cells import TypedCell, as_text
from remdecay_cli.tables.options import TableOptions
from remdecay_cli.tables.sheet import Row, Sheet


def read_workbook(content: bytes, options: TableOptions, key: str) -> Sheet:
    import openpyxl

    try:
        unpacked = sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(content)).infolist())
        limits.require(f"unpacked bytes in {options.path}", unpacked, limits.FILE_BYTES, "Save it as CSV.", 4)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheets = {sheet.title: _rows(sheet, options.skip_rows) for sheet in book.worksheets}
    except InputError:
        raise
    except Exception as error:  # openpyxl raises whatever its zip and XML readers do
        raise InputError(f"{options.path}: not a readable xlsx file ({error}). Save it as xlsx or CSV.") from None
    return Sheet(_chosen(sheets, options, key), epoch=1904 if book.epoch.year == 1904 else 1900)


def _chosen(sheets: dict[str, list[Row]], options: TableOptions, key: str) -> list[Row]:
    if options.sheet is None:
        filled = [name for name, rows in sheets.items() if len(rows) > 1 and max(len(row) for _, row in rows) > 1]
        if len(filled) > 1:
            raise InputError(
                f"{options.path} has tables in the sheets {first_few(filled)}. Choose one with {key}.sheet."
            )
        return sheets[filled[0]] if filled else next(iter(sheets.values()), [])
    by_number = {str(number): rows for number, rows in enumerate(sheets.values(), 1)}
    if options.sheet not in by_number | sheets:
        raise InputError(
            f"{options.path} has no sheet '{options.sheet}'. Set {key}.sheet to one of {first_few(list(sheets))}."
        )
    return (by_number | sheets)[options.sheet]


def _rows(sheet: Any, skip: int) -> list[Row]:
    sheet.reset_dimensions()  # some writers state a wrong size, which would cut the table short
    rows = ((number, [_cell(value) for value in values]) for number, values in enumerate(sheet.values, 1))
    return [(number, cells) for number, cells in rows if number > skip and "".join(cells).strip()]


def _cell(value: Any) -> str:
    if value is None or isinstance(value, str | bool):
        return as_text(value)
    cell = TypedCell(as_text(value))
    cell.value = value
    return cell
