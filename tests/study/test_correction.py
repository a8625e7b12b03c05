"""Results of release 0.1.0 are refitted if, and only if, it misread their file."""

import shutil

import pytest
from conftest import DATA, Project

from remdecay_cli.stages import stats


@pytest.mark.parametrize(("folder", "actors", "refitted"), [("misread", 6, True), ("format_1", 8, False)])
def test_the_files_are_read_again_with_the_reason(tmp_path, folder, actors, refitted):
    project = Project(shutil.copytree(DATA / folder, tmp_path / folder))
    before = (project.output / "fits.parquet").read_bytes()
    said = " ".join(project.run("fit").stderr.split())
    assert f"stats: running again (corrected: {stats.STAGE.corrections[0]}" in said
    assert len(project.table("stats/actors")) == actors
    assert ("fit: running" in said) == refitted
    assert ((project.output / "fits.parquet").read_bytes() != before) == refitted
    assert "running" not in project.run("fit").stderr
