"""Compare the numbers in two result folders."""

from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from remdecay_cli.basics.errors import InputError
from remdecay_cli.basics.summary import Cell, Summary, Table
from remdecay_cli.stages.catalogue import STAGES
from remdecay_cli.stages.running.stage import AnyStage
from remdecay_cli.workspace.parquet import TableFile, stored_metadata

# A file lists the tables that its release knew. Those of the first release do not, and it knew these.
_FIRST_RELEASE = (
    *("intervals", "fits", "coefficients", "weights", "curves", "summary", "differences", "comparisons"),
    *("parametric", "parametric_fits"),
)


def compare(first: Path, second: Path, tolerance: float) -> Summary:
    """Two numbers agree if they differ by at most `tolerance` × the larger of 1 and their size."""
    tables = [(stage, table) for stage in STAGES for table in stage.tables if table.compared]
    for folder in (first, second):
        if not any((folder / table.file).is_file() for _, table in tables):
            raise InputError(f"{folder} holds no results. Give the `output` folders of two runs.")
    rows: list[list[Cell]] = []
    for stage, own in tables:
        present = [folder for folder in (first, second) if (folder / own.file).is_file()]
        if len(present) == 2:
            gap, remark = _compare_files(own, first, second)
            rows.append([own.name, "agree" if gap is not None and gap <= tolerance else "differ", gap, remark])
        elif present and _could_have_written(lacking := second if first in present else first, stage, own):
            rows.append([own.name, "differ", None, f"only in {present[0]}"])
        elif present:
            rows.append([own.name, "not compared", None, f"{lacking} is from a release without this table"])
    differing = [row[0] for row in rows if row[1] == "differ"]
    verdict = f"the runs {'differ' if differing else 'agree'} at a tolerance of {tolerance:g}"
    table = Table("Tables", ["table", "verdict", "largest difference", "where"], rows)
    return Summary({"result": verdict}, {"agree": not differing, "differing": differing}, {"tables": table})


def _could_have_written(folder: Path, stage: AnyStage, table: TableFile) -> bool:
    """Whether the release that ran the stage there, or else any that wrote there, knew the table."""
    for witnesses in ([stage], STAGES):
        if found := [
            stored for one in witnesses for own in one.tables if (stored := stored_metadata(folder / own.file))
        ]:
            return any(table.name in stored.get("known_tables", _FIRST_RELEASE) for stored in found)
    return True


def _compare_files(table: TableFile, *folders: Path) -> tuple[float | None, str]:
    tables, units = [], []
    for folder in folders:
        path = folder / table.file
        try:
            units.append((stored_metadata(path) or {})["unit"])
            tables.append(table.read(folder))
        except (KeyError, OSError, pa.ArrowException):
            raise InputError(f"{path} is damaged, or is not from remdecay. Run its config again.") from None
    left, right = tables
    if units[0] != units[1]:
        return None, f"the units are {units[0]} and {units[1]}"
    if left.schema.remove_metadata() != right.schema.remove_metadata() or len(left) != len(right):
        return None, f"{len(left):,} × {left.num_columns} and {len(right):,} × {right.num_columns} cells"
    gaps = {name: _gap(left[name].combine_chunks(), right[name].combine_chunks()) for name in left.column_names}
    worst = max(gaps, key=lambda name: gaps[name])
    return (gaps[worst] if np.isfinite(gaps[worst]) else None), f"column {worst}" if gaps[worst] else ""


def _gap(left: Any, right: Any) -> float:
    if left.equals(right):
        return 0.0
    if pa.types.is_list(left.type) and pc.list_value_length(left).equals(pc.list_value_length(right)):
        return _gap(left.flatten(), right.flatten())
    if not pa.types.is_floating(left.type) or not left.is_null().equals(right.is_null()):
        return np.inf
    a, b = left.drop_null().to_numpy(), right.drop_null().to_numpy()
    with np.errstate(invalid="ignore"):
        gaps = np.where(a == b, 0, np.abs(a - b) / np.maximum(1, np.maximum(np.abs(a), np.abs(b))))
    return float(np.nan_to_num(gaps, nan=np.inf, posinf=np.inf).max(initial=0))
