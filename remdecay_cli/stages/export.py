"""The export stage: the result tables as CSV."""

import csv
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from remdecay_cli.basics.summary import Summary
from remdecay_cli.stages import bma
from remdecay_cli.stages.running.context import Context
from remdecay_cli.stages.running.stage import AnyStage, Stage
from remdecay_cli.workspace.parquet import TableFile
from remdecay_cli.workspace.staging import Staging

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@dataclass(frozen=True)
class Facts:
    files: list[str]


def _csv_files(context: Context) -> dict[str, TableFile]:
    return {f"csv/{table.flat_name}.csv": table for stage in context.stages for table in stage.tables if table.exported}


def _other_sources(context: Context) -> list[AnyStage]:
    needed = STAGE.upstream(context)
    return [stage for stage in context.stages if stage not in needed and any(own.exported for own in stage.tables)]


def _build(context: Context, out: Staging) -> tuple[Facts, Summary]:
    sources = {name: table for name, table in _csv_files(context).items() if context.wrote(table)}
    guarded = 0
    for name, source in sources.items():
        table = source.read(context.folder).drop_columns(list(source.not_in_csv))
        rows = [[_text(value) for value in row.values()] for row in table.to_pylist()]
        for row in [] if context.options.verbatim else rows:
            for place, cell in enumerate(row):
                if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS):
                    row[place], guarded = f"'{cell}", guarded + 1
        _write(out.path(name), [table.column_names, *rows])
    note = (
        f"{guarded:,} cells start like a formula, and got a leading ' so that a spreadsheet shows them as text. "
        "--verbatim leaves it off."
    )
    return Facts(list(sources)), Summary(
        {"exported": f"{len(sources)} tables in csv/"}, warnings=[note] * bool(guarded)
    )


def _text(value: Any) -> Any:
    return json.dumps(value) if isinstance(value, list) else value


def _write(path: Path, rows: list[list[Any]]) -> None:
    # Excel needs a byte-order mark to read anything but ASCII as UTF-8.
    plain = all(cell.isascii() for row in rows for cell in row if isinstance(cell, str))
    with path.open("w", encoding="utf-8" if plain else "utf-8-sig", newline="") as file:
        csv.writer(file).writerows(rows)


STAGE: Stage[Facts] = Stage(
    name="export",
    needs=[bma.STAGE],
    may_use=_other_sources,
    settings=lambda context: {"--verbatim": context.options.verbatim},
    looks=("--verbatim",),
    other_files=lambda context: list(_csv_files(context)),
    in_run=False,
    facts=Facts,
    build=_build,
)
