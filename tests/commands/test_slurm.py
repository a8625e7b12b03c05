"""Submitting to Slurm, against a stand-in for sbatch that records what it is given."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from conftest import ROOT, invoke

SBATCH = """#!/bin/sh
case "$*" in *--refuse*) echo "invalid partition" >&2; exit 1;; *--dependency*) job=8;; *) job=7;; esac
printf '%s\\n' "$@" > "$0.$job.options"
cat > "$0.$job.script"
echo "$job;cluster"
"""


@pytest.fixture
def submitted(tmp_path, monkeypatch):
    (folder := tmp_path / "bin").mkdir()
    (folder / "sbatch").write_text(SBATCH)
    (folder / "sbatch").chmod(0o755)
    monkeypatch.setenv("PATH", os.pathsep.join([str(folder), str(Path(sys.executable).parent), os.environ["PATH"]]))
    return lambda job, part="options": (folder / f"sbatch.{job}.{part}").read_text()


@pytest.mark.parametrize(
    ("arguments", "shards", "memory"),
    [
        ([], 10, ["--mem=4G"]),
        (["--partition=short"], 10, ["--mem=4G"]),
        (["3", "-pshort", "--output=log", "--mem-per-cpu=1G"], 3, ["--mem-per-cpu=1G"]),
        (["--mem=9G"], 10, ["--mem=9G"]),
        (["--mem=default"], 10, []),
    ],
)
def test_shards_and_options(tiny, submitted, arguments, shards, memory):
    assert f"Submitted {shards} shards as job 7, and the average as job 8." in tiny.run("slurm", *arguments).stdout
    for job, own in ((7, f"--array=1-{shards}"), (8, "--dependency=afterany:7")):
        options = submitted(job).splitlines()
        assert {own, *(option for option in arguments if option not in ("3", "--mem=default"))} <= set(options)
        assert [option for option in options if option.startswith("--mem")] == memory


def test_the_script_runs_a_linked_config_beside_its_data(tiny, submitted):
    (elsewhere := tiny.folder / "elsewhere").mkdir()
    link = tiny.folder / "it's $linked.yaml"
    link.symlink_to(tiny.config.rename(elsewhere / "config.yaml"))
    subprocess.run(["bash", ROOT / "configs" / "slurm.sh", link.name, "1"], cwd=tiny.folder, check=True)
    environment = os.environ | {"SLURM_ARRAY_TASK_ID": "1"}
    subprocess.run(["sh"], input=submitted(7, "script"), text=True, cwd=elsewhere, env=environment, check=True)
    invoke("bma", link, "--no-fit")
    assert len(tiny.table("fits")) == 3
    assert all(part in submitted(8, "script") for part in (" bma ", "--no-fit &&", " report "))


def test_mistakes_show_before_the_queue(tiny, submitted, monkeypatch):
    assert "not a number of shards" in tiny.refused("slurm", "0")
    assert "invalid partition" in tiny.run("slurm", "--refuse", code=1).stderr
    monkeypatch.setenv("PATH", str(tiny.folder))
    assert "no `sbatch`" in tiny.run("slurm", code=1).stderr
    assert "unknown key" in tiny.configure(modle={}).refused("slurm")
