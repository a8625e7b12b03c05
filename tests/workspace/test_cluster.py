"""Dask clusters that cannot do the work: real processes, on loopback."""

import contextlib
import os
import shutil
import socket
import subprocess
import sys

import pytest
from conftest import ROOT
from distributed import Client

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def without_remdecay(folder):
    (folder / "remdecay_cli.py").write_text("raise ModuleNotFoundError('No module named remdecay_cli')")
    return folder


@contextlib.contextmanager
def member(role, folder, *arguments):
    """What lies in `folder` hides the installed package."""
    command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *arguments, *LOOPBACK]
    environment = os.environ | {"PYTHONPATH": str(folder)}
    with subprocess.Popen(command, stderr=subprocess.DEVNULL, cwd=folder, env=environment) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.fixture
def address(tmp_path_factory):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with member("scheduler", without_remdecay(tmp_path_factory.mktemp("scheduler")), "--port", str(port)):
        Client(f"tcp://127.0.0.1:{port}", timeout=90).close()
        yield f"tcp://127.0.0.1:{port}"


def test_a_cluster_is_refused_until_it_has_workers_of_this_release(tiny, address, tmp_path_factory):
    def fit(code, *options):
        return tiny.run("fit", "--scheduler", address, *options, code=code).stderr

    def worker(folder):
        return member("worker", folder, address, "--no-nanny", "--nthreads", "1")

    assert "No worker came" in fit(1, "--worker-wait", "0")
    with worker(without_remdecay(tmp_path_factory.mktemp("bare"))):
        assert "has no working remdecay" in fit(1)
    other = tmp_path_factory.mktemp("other")
    shutil.copytree(ROOT / "remdecay_cli", other / "remdecay_cli", ignore=shutil.ignore_patterns("__pycache__"))
    (other / "remdecay_cli" / "more.py").write_text("ADDED = 1")
    with worker(other):
        assert "Install the same release" in fit(1)
    with worker(ROOT):
        fit(0)
    assert tiny.table("fits").status.tolist() == ["ok"] * 3


def test_without_the_extra(tiny, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "extra [dask]" in tiny.refused("fit", "--scheduler", "tcp://127.0.0.1:1")


@pytest.mark.parametrize("address", ["nonsense://127.0.0.1:1", "tcp://127.0.0.1:port"])
def test_a_malformed_address(tiny, address):
    assert "Check the address" in tiny.run("fit", "--scheduler", address, code=1).stderr
