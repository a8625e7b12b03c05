"""Find the header among a file's rows, and give out its columns as clean text."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from remdecay_cli.basics.arrays import Bools, Ints, Texts
from remdecay_cli.basics.errors import InputError, counted, first_few, suggestion
from remdecay_cli.tables.files import COMMENT_MARKS, Row, open_sheet
from remdecay_cli.tables.options import TableOptions

_USUAL_NAMES = {
    "time": (
        "time",
        "timestamp",
        "datetime",
        "date",
        "eventdate",
        "eventtime",
        "t",
        "ts",
        "when",
        "day",
        "unixtime",
    ),
    "sender": (
        "sender",
        "source",
        "actor1",
        "from",
        "src",
        "i",
        "caller",
        "ego",
        "senderid",
        "sourceid",
        "sourcename",
    ),
    "receiver": (
        *(
            "receiver",
            "target",
            "actor2",
            "to",
            "recipient",
            "dst",
            "dest",
            "destination",
            "j",
            "callee",
            "alter",
        ),
        *("receiverid", "recipientid", "targetid", "targetname"),
    ),
    "actor": ("actor", "name", "label", "id", "node", "actorid"),
}
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\u00ad")) | {0xA0: " ", 0x202F: " "}
_VALUE = re.compile(
    r"[+-]?[\d.,]*\d(e[+-]?\d+)?|.*\d[-/.: ]\w+[-/.:, ]+\d.*|\d+[a-z]{3}\d+.*|[a-z]+\.? \d+\w*,? \d+.*", re.I
)
_HEADER_SEARCH = 60


class Wanted(NamedTuple):
    """A column that the caller needs: its role, and the name or position that the user gave, if any."""

    role: str
    given: str | None


def clean(text: str) -> str:
    return text.strip() if text.isascii() else unicodedata.normalize("NFC", text.translate(_INVISIBLE)).strip()


def looks_like_value(text: str) -> bool:
    """Whether a cell is a number or a date, which a column name seldom is."""
    return len(text) < 80 and bool(_VALUE.fullmatch(text.strip()))


@dataclass(frozen=True)
class TextTable:
    options: TableOptions
    key: str  # of the options in the config
    names: list[str] | None
    cells: Texts  # rows × columns
    lines: Ints
    delimiter: str | None
    warnings: list[str]

    def column(self, index: int) -> Texts:
        return np.array(list(map(clean, self.cells[:, index].tolist())), dtype=object)

    def name(self, index: int) -> str:
        """The name that a config would use for this column."""
        return (self.names[index] if self.names else "") or str(index + 1)

    def is_row_names(self, index: int) -> bool:
        unnamed = ("", "unnamed0", "x", "indexlevel0", "rownames")
        return self.names is not None and _plain(self.names[index]) in unnamed and index in (0, len(self.names) - 1)

    def find(self, wanted: Wanted, fallback: int | None = None) -> int:
        """The column's index. `fallback` counts among the columns that are not row names."""
        found = _matches(self.names or [], wanted)
        setting, width = f"{self.key}.{wanted.role}", self.cells.shape[1]
        if len(found) > 1:
            raise InputError(
                f"{self.options.path}: the columns {first_few([f'{i + 1} ({self.name(i)})' for i in found])} could "
                f"each be the {wanted.role}. Set {setting} to a name or a position; a date and a clock time must "
                "be joined in one column."
            )
        if found:
            return found[0]
        if wanted.given is not None and wanted.given.isdecimal() and 1 <= int(wanted.given) <= width:
            return int(wanted.given) - 1
        proper = [index for index in range(width) if not self.is_row_names(index)]
        if wanted.given is None and fallback is not None and fallback < len(proper):
            return proper[fallback]
        if self.names is None:
            raise InputError(
                f"{self.options.path}: no header was found, and line {self.lines[0]} has {counted(width, 'cell')}: "
                f"{first_few(list(self.cells[0]))}. Set {setting} to a position from 1, "
                f"or set {self.key}.header or {self.key}.delimiter."
            )
        problem = f"no column is named '{wanted.given}'" if wanted.given else f"no column looks like the {wanted.role}"
        hint = suggestion(wanted.given or wanted.role, filter(None, self.names))
        raise InputError(f"{self.options.path}: {problem}. Set {setting} to a name or a position from 1. {hint}")

    def where(self, rows: Bools) -> str:
        lines = np.sort(self.lines[rows]).tolist()
        return f"line{'s' if len(lines) > 1 else ''} {first_few(lines)}"


def read_table(options: TableOptions, key: str, wanted: Sequence[Wanted]) -> TextTable:
    sheet = open_sheet(options, key)
    rows, cautions = sheet.rows, list(sheet.warnings)
    if not rows:
        raise InputError(f"{options.path} is empty. Check {key}.path.")
    has_header, top = (True, 0) if sheet.named else _find_top(rows, wanted, options.header)
    if skipped := [line for line, cells in rows[:top] if not _is_comment(cells)]:
        cautions.append(
            f"{options.path.name}: passed over {counted(len(skipped), 'line')} above the table ({first_few(skipped)})."
        )
    body = rows[top + has_header :]
    width = _usual_width(body)
    names = _header(rows[top][1], body) if has_header else None
    width = len(names) if names else width
    if comments := [line for line, cells in body if len(cells) != width and _is_comment(cells)]:
        cautions.append(
            f"{options.path.name}: passed over {counted(len(comments), 'comment line')} ({first_few(comments)})."
        )
        body = [row for row in body if len(row[1]) == width or not _is_comment(row[1])]
    if not body:
        raise InputError(f"{options.path} has no rows below its header (line {rows[top][0]}). Check {key}.path.")
    cells = np.empty((len(body), width), dtype=object)
    for place, (line, row) in enumerate(body):
        if len(row) > width and "".join(row[width:]).strip():
            raise InputError(
                f"{options.path}, line {line}: {len(row)} cells, where the table has {width}. Put quotes around "
                f"cells that contain the delimiter, or set {key}.delimiter."
            )
        cells[place] = row if len(row) == width else [*row, *[""] * width][:width]
    return TextTable(options, key, names, cells, np.array([line for line, _ in body]), sheet.delimiter, cautions)


def _plain(name: str) -> str:
    return re.sub(r"[\s_.:#-]", "", clean(name).casefold())


def _matches(names: Sequence[str], wanted: Wanted) -> list[int]:
    if wanted.given is not None:
        exact = [index for index, name in enumerate(names) if clean(name) == clean(wanted.given)]
        return exact or [index for index, name in enumerate(names) if _plain(name) == _plain(wanted.given)]
    return [index for index, name in enumerate(names) if _plain(name) in _USUAL_NAMES.get(wanted.role, ())]


def _is_comment(cells: list[str]) -> bool:
    return cells[0].lstrip().startswith(COMMENT_MARKS)


def _usual_width(rows: list[Row]) -> int:
    widths = Counter(len(cells) for _, cells in rows[:500])
    return max(widths, key=lambda width: (widths[width], width), default=0)


def _find_top(rows: list[Row], wanted: Sequence[Wanted], header: bool | None) -> tuple[bool, int]:
    """Whether the table has a header, and the row at which it starts."""
    head = [cells for _, cells in rows[:_HEADER_SEARCH]]
    named = [column for column in wanted if not (column.given or "").isdecimal()]
    hits = [sum(bool(_matches(cells, column)) for column in named) for cells in head]
    if header is not False and named and max(hits) >= min(2, len(named)):
        return True, hits.index(max(hits))
    width = _usual_width(rows)
    full = [
        place
        for place, cells in enumerate(head)
        if len(cells) >= width - 1 and sum(map(bool, cells)) >= min(2, width) and not _is_comment(cells)
    ] or [0]
    if header is not None:
        return header, full[0]
    values = [place for place in full if any(map(looks_like_value, head[place]))]
    if not values:
        return True, full[0]
    above = [place for place in full if place < values[0]]
    return (True, above[-1]) if above else (False, values[0])


def _header(cells: list[str], body: list[Row]) -> list[str]:
    names, width = [clean(cell) for cell in cells], _usual_width(body)
    if names[0] in COMMENT_MARKS and len(names) == width + 1:
        return names[1:]
    if len(names) == width - 1 and any(row[-1].strip() for _, row in body[:500] if len(row) == width):
        # R's write.table leaves the row names without a heading. They are distinct, unlike a split time.
        firsts = [row[0] for _, row in body]
        if len(set(firsts)) == len(firsts) and all(first.strip().isdecimal() for first in firsts):
            return ["", *names]
    return names
