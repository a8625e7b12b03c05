"""Archives, quotes, comments and stored types lose no row and change no value."""

import bz2
import gzip
import io
import lzma
import zipfile

import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from logs import at, moments, pairs, sheet

from remdecay_cli.basics import limits
from remdecay_cli.basics.errors import InputError

TABLE = b"time,from,to\n1,a,b\n2,b,a\n"


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


PACKERS = {
    "gzip": gzip.compress,
    "bz2": bz2.compress,
    "xz": lzma.compress,
    "zstd": lambda content: pa.compress(content, "zstd", asbytes=True),
    "zip": lambda content: zipped({"log/e.csv": content, "README.txt": "hello", "__MACOSX/._e.csv": "x"}),
}


@pytest.mark.parametrize("kind", PACKERS)
def test_archives_are_read_within_the_limit_and_refused_when_cut_short(reader, kind, monkeypatch):
    pack = PACKERS[kind]
    assert pairs(reader.log(pack(TABLE))) == [("a", "b"), ("b", "a")]
    assert "cannot be unpacked" in reader.refusal(pack(TABLE)[:-6])
    monkeypatch.setattr(limits, "FILE_BYTES", 5000)
    assert "more than 5,000 bytes" in reader.refusal(pack(TABLE * 1000))


def test_a_zip_of_two_tables_names_them(reader):
    assert "a.csv, b.csv" in reader.refusal(zipped({"a.csv": TABLE, "b.csv": TABLE}))


@given(st.lists(st.text('"x ', max_size=4), min_size=3, max_size=8), st.sampled_from("\t,"), st.integers(0, 3))
def test_no_quote_loses_a_row(reader, notes, delimiter, place):
    rows = [["time", "from", "to"], *([str(time), "a", "b"] for time in range(len(notes)))]
    lines = ([*row[:place], note, *row[place:]] for row, note in zip(rows, ["note", *notes], strict=True))
    content = "\n".join(map(delimiter.join, lines))
    try:
        log = reader.log(content)
    except InputError as error:
        assert "events.quoted" in str(error)
        log = reader.log(content, quoted=False)
    assert log.time.tolist() == list(range(len(notes)))


@pytest.mark.parametrize("delimiter", ["\t", ","])
def test_a_quoted_cell_may_still_run_over_lines(reader, delimiter):
    content = at([1, 2, 3], text=["Dear Bo,\nyes, no, or, maybe\nAl", 'a 24" screen', ""])
    log = reader.log(content.to_csv(index=False, sep=delimiter))
    assert (log.line.tolist(), log.warnings) == ([2, 5, 6], [])


@pytest.mark.parametrize("delimiter", ["\t", ","])
def test_the_first_cell_may_run_over_lines_too(reader, delimiter):
    content = at([1, 2], text=["Dear Bo\nAl", "ok"])[["text", "time", "sender", "receiver"]]
    assert reader.log(content.to_csv(index=False, sep=delimiter)).line.tolist() == [2, 4]


def test_a_name_that_starts_like_a_comment_is_a_row(reader):
    rows = [["from", "to", "time", "note"], ["#general", "b", 1], ["a", "b", 2, "x"], ["#todo"], ["# the end"]]
    assert pairs(reader.log(sheet(rows))) == [("#general", "b"), ("a", "b")]
    assert pairs(reader.log("#general b 1.5\na b 2.5\n")) == [("#general", "b"), ("a", "b")]


def test_stored_types_stay(reader):
    ids = [b"\xff\x01", b"\xfe\x01", b"c"]
    assert len(set(reader.log(at([1, 2, 3], sender=ids).to_parquet()).sender)) == 3
    large = reader.log(at([1, 2], sender=[2**60, 2**60 + 1]).to_parquet())
    assert list(large.sender) == [str(2**60), str(2**60 + 1)]
    lasting = reader.log(at(pd.to_timedelta([1, 2], unit="min")).to_parquet())
    assert (lasting.time.tolist(), lasting.axis.unit) == ([60, 120], "seconds")
    months = reader.log(at(pd.period_range("2015-03", periods=2, freq="M")).to_parquet())
    assert moments(months) == ["2015-03-01 00:00:00", "2015-04-01 00:00:00"]
    for pack in (pd.DataFrame.to_parquet, lambda frame: sheet([list(frame), *frame.to_numpy().tolist()])):
        assert reader.log(pack(at([1.125, 2.25])), decimal=",").time.tolist() == [1.125, 2.25]
        stored = pack(at(pd.to_datetime(["2014-01-02 06:00"])))
        assert moments(reader.log(stored, time_format="%d/%m/%Y")) == ["2014-01-02 06:00:00"]
