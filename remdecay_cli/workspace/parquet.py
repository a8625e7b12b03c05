"""Write and read the result tables."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from remdecay_cli.workspace.store import Staging

TEXT, NUMBER, WHOLE, FLAG = pa.string(), pa.float64(), pa.int64(), pa.bool_()


def from_rows(columns: Mapping[str, Any], rows: Iterable[Sequence[Any]]) -> Any:
    """A table with the given column types, which holds even when a column is all null."""
    values = list(zip(*rows, strict=True)) or [()] * len(columns)
    return pa.table(
        {name: pa.array(column, kind) for (name, kind), column in zip(columns.items(), values, strict=True)}
    )


def write(out: Staging, name: str, table: Any, details: dict[str, Any] | None = None) -> None:
    with writer(out, name, table.schema, details) as file:
        file.write_table(table)


def writer(out: Staging, name: str, schema: Any, details: dict[str, Any] | None = None) -> Any:
    # Dictionaries only cost time on columns of distinct numbers.
    repetitive = [field.name for field in schema if field.type in (TEXT, WHOLE, pa.int32())]
    return pq.ParquetWriter(out.path(name), schema.with_metadata(out.metadata(details)), use_dictionary=repetitive)


def read(path: Path, columns: Sequence[str] | None = None, only: tuple[str, str] | None = None) -> Any:
    """`only` keeps the rows in which a column has a value."""
    with pq.ParquetFile(path) as file:
        table = file.read(columns, use_threads=False)
    return table if only is None else table.filter(pc.equal(table[only[0]], only[1]))


def rows(path: Path, columns: Sequence[str] | None = None) -> list[dict[str, Any]]:
    return list(read(path, columns).to_pylist())
