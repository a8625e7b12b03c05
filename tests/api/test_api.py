"""`analyse` and `load`."""

import datetime
import gc
import shutil
import tempfile

import numpy as np
import pandas as pd
import pytest
import yaml
from conftest import DATA, invoke

from remdecay_cli import AnalysisWarning, InputError, RunError, analyse, load
from remdecay_cli.stages import fit

pytestmark = [pytest.mark.usefixtures("undrawn"), pytest.mark.filterwarnings("ignore::remdecay_cli.AnalysisWarning")]
EVENTS = pd.read_csv(DATA / "format_1" / "events.csv").drop(columns="type")
QUICK = {"model": {"statistics": ["inertia"]}, "intervals": {"bounds": [2, 10]}, "bma": {"draws": 50, "grid": 5}}


@pytest.fixture
def released(tmp_path):
    return shutil.copytree(DATA / "format_1" / "results", tmp_path / "released")


def test_dataframes_give_the_numbers_of_files_on_the_command_line(tiny, capsys):
    actors = pd.DataFrame({"actor": sorted({*EVENTS.sender, *EVENTS.receiver})}).assign(age=lambda own: own.index**2)
    sections = yaml.safe_load(tiny.config.read_text())
    sections["model"]["covariates"] = [covariate := {"effect": "sender", "path": "actors.csv", "column": "age"}]
    tiny.write("actors.csv", actors).configure(**sections).run("run")
    covariate["path"] = actors.set_index("actor")
    sections["events"]["path"] = EVENTS.astype({"sender": "category"})
    sections["intervals"] |= {"max_lag": datetime.timedelta(days=10), "steps": np.array([2])}
    results = analyse(output=tiny.folder / "python", **sections)
    invoke("compare", tiny.output, results.folder, "--tolerance", "0")
    assert results.coefficients.equals(tiny.table("coefficients"))
    assert "fit: running" in capsys.readouterr().err
    analyse(output=tiny.folder / "python", **sections)
    assert "running" not in capsys.readouterr().err


def test_without_an_output_the_files_last_as_long_as_the_results(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError):
        analyse(EVENTS[["time"]], **QUICK)
    results = analyse(EVENTS, **QUICK)
    assert (list(tmp_path.iterdir()), len(results.events)) == ([results.folder], 300)
    del results
    gc.collect()
    assert list(tmp_path.iterdir()) == []


def test_results_keep_their_own_numbers_when_the_folder_moves_on(tiny):
    first = analyse(EVENTS, tiny.output, **QUICK)
    expected = tiny.table("fits")
    with pytest.warns(AnalysisWarning, match="Set aside") as caught:
        second = analyse(EVENTS[:200], tiny.output, **QUICK)
    assert {warning.filename for warning in caught if warning.category is AnalysisWarning} == {__file__}
    assert first.fits.equals(expected)
    assert not second.fits.equals(expected)
    tiny.run("clean")
    with pytest.raises(RunError, match="Load them again"):
        _ = first.curves


def test_an_error_has_the_command_lines_message(tiny):
    tiny.write("events.csv", "time,sender,receiver\n1,a,b\n2,,a\n")
    with pytest.raises(InputError, match="without a sender") as caught:
        analyse(tiny.folder / "events.csv", **QUICK)
    assert f"Error: {caught.value}\n" in tiny.refused("run")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"events": EVENTS.assign(sender=EVENTS.sender.mask(EVENTS.index == 5))}, r"^the DataFrame of events.* 6\)"),
        ({"events": EVENTS[:0]}, "is empty"),
        ({"events": EVENTS.assign(note=pd.Series(["\udc80"] * 300, dtype=object))}, "not Unicode"),
        ({"events": EVENTS.to_numpy()}, "of type ndarray"),
        ({"events": EVENTS.to_dict("list")}, "without 'path'"),
        ({"events": "nowhere.csv"}, "no such file"),
        ({"output": ""}, "output is not a path"),
        ({"output": EVENTS}, "output is not a path"),
        ({"jobs": 0}, "jobs is 0"),
        ({"modle": {}}, "Did you mean 'model'"),
        ({"seed": object()}, "seed is"),
    ],
)
def test_bad_input_raises_one_exception(arguments, message):
    with pytest.raises(InputError, match=message):
        analyse(**{"events": EVENTS} | QUICK | arguments)


def test_the_notebook_display_shows_names_as_text():
    kinds = np.where(EVENTS.index % 2, "<script>x</script>", "plain")
    events = {"path": EVENTS.assign(kind=kinds), "type": "kind"}
    html = analyse(events, **QUICK | {"model": {"statistics": "inertia", "by_type": "inertia"}})._repr_html_()
    assert ("&lt;script&gt;x" in html, "<script" in html, "data:image/png" in html) == (True, False, True)


@pytest.mark.parametrize("with_records", [True, False])
def test_load_opens_a_released_folder_whole(released, with_records):
    if not with_records:
        shutil.rmtree(released / ".remdecay")
    before = sorted(released.rglob("*"))
    results = load(released)
    assert sorted(results.tables) == sorted(path.stem for path in released.glob("*.parquet"))
    assert all(getattr(results, name).equals(pd.read_parquet(released / f"{name}.parquet")) for name in results.tables)
    assert (results.unit, "fit" in results.facts, "curves" in dir(results)) == ("days", with_records, True)
    assert sorted(released.rglob("*")) == before
    with pytest.raises(AttributeError, match="The check stage was not run"):
        _ = results.checks_tests


def test_load_doubts_what_it_cannot_vouch_for(released, monkeypatch):
    with pytest.raises(InputError, match="holds no results"):
        load(released / "stats")
    (released / ".remdecay" / "parametric.json").unlink()
    with pytest.warns(AnalysisWarning, match="may be from another run"):
        assert "parametric" not in load(released).tables
    monkeypatch.setitem(vars(fit.STAGE), "corrections", ("a sign was wrong",))
    with pytest.warns(AnalysisWarning, match="fit were made before a correction"):
        load(released)
    shutil.copyfile(released / "weights.parquet", released / "curves.parquet")
    with pytest.raises(InputError, match=r"curves\.parquet is damaged"):
        load(released)
