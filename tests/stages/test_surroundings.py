"""Exit codes, odd paths, and other people's plotting settings."""

import os
import subprocess
import sys

import pytest
from conftest import Project, invoke, tiny_analysis

HOPELESS = ["--set", "model.prior_sd=null", "--set", f"intervals.bounds=[{list(range(9000, 9090))}]"]


@pytest.mark.parametrize("options", [[], ["--shard", "1/1"]], ids=["whole", "shard"])
def test_fit_fails_when_no_model_can_be_fitted_also_the_second_time(tiny, options):
    for _ in range(2):
        errors = tiny.refused("fit", *HOPELESS, *options)
        assert "No model could be fitted" in errors
        assert max(map(len, errors.splitlines())) < 400


def test_a_long_warning_keeps_its_start_and_its_remedy(capsys):
    from remdecay_cli.cli.console import Terminal

    Terminal().warn(f"Trouble in {'a term, ' * 3000}. Do this.")
    shown = capsys.readouterr().err
    assert shown.startswith("Warning: Trouble in") and shown.endswith("Do this.\n") and len(shown) < 1000


@pytest.mark.parametrize("name", ["run-12:30", "s3:x", "~", "a [b] *?#%20", os.fsdecode(b"caf\xe9")], ids=ascii)
def test_any_name_will_do_for_the_output_folder(tiny, monkeypatch, name):
    monkeypatch.chdir(tiny.folder)
    monkeypatch.setenv("HOME", str(tiny.folder / "home"))
    for command in ("bma", "export"):
        tiny.run(command, "--output", name, "--set", "bma.weights=stacking")
    invoke("compare", name, name)
    assert (tiny.folder / name / "csv" / "curves.csv").is_file()


def test_files_on_another_drive(tmp_path, monkeypatch):
    def other_drive(*_):
        raise ValueError("path is on mount 'D:', start on mount 'C:'")

    project = tiny_analysis(Project(tmp_path))
    with monkeypatch.context() as patch:
        patch.setattr("os.path.relpath", other_drive)
        invoke("init", tmp_path / "events.csv", "--config", tmp_path / "sub" / "new.yaml")
        invoke("stats", tmp_path / "sub" / "new.yaml", "--output", project.output)
        assert "another config" in project.run("stats").stderr


def test_a_notebooks_backend_and_a_users_style_change_no_figure(tiny):
    tiny.run("plot", "--output", plain := tiny.folder / "plain")
    tiny.write("matplotlibrc", "axes.formatter.use_mathtext: True\nsavefig.bbox: tight\naxes.facecolor: black\n")
    environment = os.environ | {"MPLBACKEND": "not_installed_here", "MATPLOTLIBRC": str(tiny.folder)}
    process = tiny.spawn("plot", env=environment)
    errors = process.communicate()[1]
    assert process.returncode == 0, errors
    assert (tiny.output / "figures" / "curves.png").read_bytes() == (plain / "figures" / "curves.png").read_bytes()


def test_the_callers_own_backend_survives():
    code = "import remdecay_cli.plots, matplotlib, os; print(matplotlib.get_backend(), os.environ['MPLBACKEND'])"
    shown = subprocess.check_output([sys.executable, "-c", code], env=os.environ | {"MPLBACKEND": "pdf"}, text=True)
    assert shown.split() == ["pdf", "pdf"]
