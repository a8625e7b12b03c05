"""The export stage: the result tables as CSV."""

import csv
import json
from pathlib import Path
from typing import Any

from remdecay_cli.basics.summary import Summary
from remdecay_cli.stages.context import Context
from remdecay_cli.workspace import parquet
from remdecay_cli.workspace.store import Staging

_BULKY = ("pointwise.parquet", "draws.parquet")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def build(context: Context, out: Staging) -> Summary:
    stages = [stage for stage in ("intervals", "fit", "bma", "parametric", "check") if stage in context.records]
    names = [
        name
        for stage in stages
        for name in context.records[stage].files
        if name.endswith(".parquet") and name not in _BULKY
    ]
    guarded = 0
    for name in names:
        table = parquet.read(context.path(name))
        table = table.select([column for column in table.column_names if column != "covariance"])
        rows = [[_text(value) for value in row.values()] for row in table.to_pylist()]
        for row in [] if context.options.verbatim else rows:
            for place, cell in enumerate(row):
                if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS):
                    row[place], guarded = f"'{cell}", guarded + 1
        _write(
            out.path(f"csv/{name.replace('/', '_').removesuffix('.parquet')}.csv"),
            [table.column_names, *rows],
        )
    note = (
        f"{guarded:,} cells start like a formula, and got a leading ' so that a spreadsheet shows them as text. "
        "--verbatim leaves it off."
    )
    return Summary({"exported": f"{len(names)} tables in csv/"}, {"files": out.names}, warnings=[note] * bool(guarded))


def _text(value: Any) -> Any:
    return json.dumps(value) if isinstance(value, list) else value


def _write(path: Path, rows: list[list[Any]]) -> None:
    # Excel needs a byte-order mark to read anything but ASCII as UTF-8.
    plain = all(cell.isascii() for row in rows for cell in row if isinstance(cell, str))
    with path.open("w", encoding="utf-8" if plain else "utf-8-sig", newline="") as file:
        csv.writer(file).writerows(rows)
