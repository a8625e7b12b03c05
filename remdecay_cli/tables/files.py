"""Open a file of any supported kind as rows of text, each with its line number."""

import codecs
import csv
import datetime
import gzip
import io
import re
import warnings
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

from remdecay_cli.basics import limits
from remdecay_cli.basics.errors import InputError, first_few
from remdecay_cli.tables.options import TableOptions

Row = tuple[int, list[str]]
COMMENT_MARKS = ("#", "%", "//")
_MEMORY_PER_BYTE = 20
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_WORD = re.compile(r'"((?:[^"]|"")*)"|(\S+)')


@dataclass(frozen=True)
class Sheet:
    rows: list[Row]
    delimiter: str | None = None
    named: bool = False  # the first row is known to hold the column names
    warnings: list[str] = field(default_factory=list)


def open_sheet(options: TableOptions, key: str) -> Sheet:
    content = _content(options, key)
    if content.startswith(b"PAR1"):
        return _parquet(content, options)
    if content.startswith(b"PK\x03\x04"):
        return _workbook(content, options, key)
    if content.startswith((b"\xd0\xcf\x11\xe0", b"<stata_dta>", b"$FL2", b"RDX", b"X\n\0\0", b"\xfd7zXZ", b"BZh9")):
        raise InputError(f"{options.path}: this kind of file is not supported. Save it as CSV, Parquet or xlsx.")
    text, cautions = _decode(content, options, key)
    lines = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a").split("\n")
    limits.require(f"lines in {options.path}", len(lines), limits.EVENTS, "Keep a shorter period.")
    lines[: options.skip_rows] = [""] * min(options.skip_rows, len(lines))
    delimiter = options.delimiter
    if stated := re.fullmatch(r'"?sep=(.)"?\s*', lines[0]):  # Excel's hint
        delimiter, lines[0] = delimiter or stated[1], ""
    delimiter = delimiter or _detect_delimiter(lines)
    rows: list[Row] = []
    try:
        rows.extend(_split(lines, delimiter, strict=True))
    except csv.Error as error:
        line = next(n for n in range(rows[-1][0] if rows else 0, len(lines)) if '"' in lines[n] or n == len(lines) - 1)
        raise InputError(
            f"{options.path}, line {line + 1}: the row cannot be split ({error}). Close its quotes, and double any "
            f"quote inside a quoted cell; or set {key}.delimiter or {key}.skip_rows."
        ) from None
    return Sheet(rows, delimiter, warnings=cautions)


def _content(options: TableOptions, key: str) -> bytes:
    remedy = "Keep only the columns and the period that you need."
    try:
        limits.require(f"bytes in {options.path}", options.path.stat().st_size, limits.FILE_BYTES, remedy)
        content = options.path.read_bytes()
        if content.startswith(b"\x1f\x8b"):
            most = min(limits.FILE_BYTES, limits.usable_memory() / _MEMORY_PER_BYTE)
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(int(most) + 1)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{options.path}: the gzip file is damaged ({error}). Copy or compress it again.") from None
    except OSError as error:
        raise unreadable(options, key, error) from None
    limits.require(f"bytes in {options.path}", len(content), limits.FILE_BYTES, remedy, _MEMORY_PER_BYTE)
    return content


def unreadable(options: TableOptions, key: str, error: OSError) -> InputError:
    return InputError(
        f"{options.path}: cannot be read ({error.strerror}). Check {key}.path; it is relative to the config file."
    )


def _decode(content: bytes, options: TableOptions, key: str) -> tuple[str, list[str]]:
    encoding = options.encoding or next((name for mark, name in _BYTE_ORDER_MARKS if content.startswith(mark)), None)
    head = content[:2000]
    if encoding is None and head.count(0) > len(head) / 5:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    cautions = []
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        # UTF-8 beside other bytes would give one actor two spellings.
        if encoding or _mostly_utf8(content):
            raise InputError(
                f"{options.path}, line {line}: the text is not valid {encoding or 'UTF-8'}. "
                f"Save the whole file in one encoding, or set {key}.encoding."
            ) from None
        text = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))
        text = content.decode("latin-1").translate(dict(enumerate(text)))
        cautions.append(
            f"{options.path.name} is not UTF-8 (line {line}) and was read as Windows-1252. "
            f"If names look garbled, set {key}.encoding."
        )
    if "\0" in text:
        raise InputError(f"{options.path}: this is not a text table. Save it as CSV, or set {key}.encoding.")
    return text.replace("\ufeff", ""), cautions


def _mostly_utf8(content: bytes) -> bool:
    """Whether some line with accents is valid UTF-8, which a code page almost never gives by chance."""
    accented = [line for line in content.splitlines() if not line.isascii()]
    valid = sum("\ufffd" not in line.decode("utf-8", "replace") for line in accented)
    return valid > len(accented) / 20


def _split(lines: list[str], delimiter: str, strict: bool) -> Iterator[Row]:
    if delimiter == "whitespace":
        for number, line in enumerate(lines, 1):
            words = [quoted.replace('""', '"') + bare for quoted, bare in _WORD.findall(line)]
            if words:
                yield number, words
        return
    padding = re.compile(rf'(?<=") +(?={re.escape(delimiter)}|$)')
    tidy = (padding.sub("", line) + "\n" if '" ' in line else line + "\n" for line in lines)
    reader = csv.reader(tidy, delimiter=delimiter, skipinitialspace=True, strict=strict)
    number = 1
    for cells in reader:
        if "".join(cells).strip():
            yield number, cells
        number = reader.line_num + 1


def _detect_delimiter(lines: list[str]) -> str:
    """The delimiter that gives most lines the same number of cells."""
    filled = (line[:20_000] for line in lines if line.strip() and not line.lstrip().startswith(COMMENT_MARKS))
    sample = list(islice(filled, 200)) or [line[:20_000] for line in lines[:200]]

    def agreement(delimiter: str) -> tuple[bool, int]:
        widths = Counter(len(cells) for line in sample for _, cells in _split([line], delimiter, strict=False))
        width, count = max(widths.items(), key=lambda item: (item[1], item[0]), default=(0, 0))
        return (width > 2, count) if width > 1 and count >= len(sample) / 3 else (False, 0)

    best = max("\t;|,", key=agreement)
    if agreement(best)[0] or (agreement(best)[1] and agreement("whitespace") <= (True, agreement(best)[1])):
        return best
    return "whitespace" if agreement("whitespace")[0] else best


def _as_text(value: Any) -> str:
    if value is None or value != value:
        return ""
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return str(int(value))
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat()
    return value.decode("utf-8", "replace") if isinstance(value, bytes) else str(value)


def _parquet(content: bytes, options: TableOptions) -> Sheet:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(content))
        size, remedy = file.metadata.num_rows, "Keep only the columns and the period that you need."
        limits.require(f"rows in {options.path}", size, limits.EVENTS, remedy, 100 * file.metadata.num_columns)
        table = file.read()
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{options.path}: the Parquet file is damaged ({error}). Write it again.") from None
    columns = [[_as_text(value) for value in column.to_pylist()] for column in table.columns]
    rows = [(number, list(cells)) for number, cells in enumerate(zip(*columns, strict=True), 1)]
    return Sheet([(0, list(table.column_names)), *rows], named=True)


def _workbook(content: bytes, options: TableOptions, key: str) -> Sheet:
    import openpyxl

    try:
        unpacked = sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(content)).infolist())
        limits.require(f"unpacked bytes in {options.path}", unpacked, limits.FILE_BYTES, "Save it as CSV.", 4)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheets = {sheet.title: _sheet_rows(sheet, options.skip_rows) for sheet in book.worksheets}
    except InputError:
        raise
    except Exception as error:  # openpyxl raises whatever its zip and XML readers do
        raise InputError(f"{options.path}: not a readable xlsx file ({error}). Save it as xlsx or CSV.") from None
    if options.sheet is None:
        filled = [name for name, rows in sheets.items() if len(rows) > 1 and max(len(row) for _, row in rows) > 1]
        if len(filled) > 1:
            raise InputError(
                f"{options.path} has tables in the sheets {first_few(filled)}. Choose one with {key}.sheet."
            )
        return Sheet(sheets[filled[0]] if filled else next(iter(sheets.values()), []))
    by_number = {str(number): rows for number, rows in enumerate(sheets.values(), 1)}
    if options.sheet not in by_number | sheets:
        raise InputError(
            f"{options.path} has no sheet '{options.sheet}'. Set {key}.sheet to one of {first_few(list(sheets))}."
        )
    return Sheet((by_number | sheets)[options.sheet])


def _sheet_rows(sheet: Any, skip: int) -> list[Row]:
    sheet.reset_dimensions()  # some writers state a wrong size, which would cut the table short
    rows = ((number, [_as_text(value) for value in values]) for number, values in enumerate(sheet.values, 1))
    return [(number, cells) for number, cells in rows if number > skip and "".join(cells).strip()]
