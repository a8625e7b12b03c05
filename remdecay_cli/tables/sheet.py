"""The rows of a text file or a worksheet, before the table is found among them."""

from collections import Counter
from dataclasses import dataclass, field

Row = tuple[int, list[str]]  # the line number and the cells


@dataclass(frozen=True)
class Sheet:
    rows: list[Row]
    delimiter: str | None = None
    epoch: int | None = None  # of a workbook: the year from which its day numbers count
    warnings: list[str] = field(default_factory=list)


def usual_width(rows: list[Row]) -> int:
    widths = Counter(len(cells) for _, cells in rows[:500])
    return max(widths, key=lambda width: (widths[width], width), default=0)
