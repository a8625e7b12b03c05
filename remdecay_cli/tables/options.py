"""The settings that say how to read any table."""

import codecs
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator, model_validator

from remdecay_cli.basics.settings import Location, Section, Text, WholeNumber


class TableOptions(Section):
    path: Location
    """The file: CSV, TSV, an edge list, Parquet or xlsx, as it is or packed with gzip, bz2, xz, zstd or zip."""
    encoding: str | None = None
    """The text encoding, such as cp1251. Detected when omitted."""
    delimiter: str | None = None
    """One character, `tab` or `whitespace`. Detected when omitted."""
    quoted: bool | None = None
    """Whether double quotes enclose cells, or are ordinary characters. Detected when omitted."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark. Detected when omitted."""
    header: bool | None = None
    """Whether a row names the columns. Detected when omitted."""
    skip_rows: Annotated[int, WholeNumber, Field(ge=0)] = 0
    """Lines to pass over before looking for the header."""
    sheet: Text | None = None
    """The worksheet of an xlsx file, by name or by number from 1."""

    @model_validator(mode="before")
    @classmethod
    def _path_alone(cls, value: Any) -> Any:
        return {"path": value} if isinstance(value, str) else value

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            codecs.lookup(name or "utf-8")
            b"    ".decode(name or "utf-8", "ignore")
        except (LookupError, ValueError):
            raise ValueError("is not a known text encoding; try utf-8, utf-16, cp1252 or cp1251") from None
        return name

    @field_validator("delimiter")
    @classmethod
    def _one_character(cls, name: str | None) -> str | None:
        if name in (None, "whitespace", " "):
            return name and "whitespace"
        name = "\t" if name in ("tab", "\\t") else name
        if name is None or len(name) != 1 or name in '"\r\n\0':
            raise ValueError("must be one character in quotes, tab or whitespace")
        return name
