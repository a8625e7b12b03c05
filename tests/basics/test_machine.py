"""Limits on memory and cores, and refusals that come before the work."""

import resource

import psutil
import pytest

from remdecay_cli.basics import limits

V2, V1 = "0::/job/step/task", "4:memory:/job/step\n2:cpu,cpuacct:/job/step\n0::/"


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (V2, {"job/memory.max": 5000, "job/step/memory.max": "max", "job/step/cpu.max": "250000 100000"}),
        (V2, {"memory.max": 5000, "cpu.max": "300000 100000", "job/cpu.max": "max 100000"}),
        (
            V1,
            {"memory/job/memory.limit_in_bytes": 5000, "memory/job/step/memory.limit_in_bytes": 2**63}
            | {"cpu,cpuacct/job/cpu.cfs_quota_us": 150, "cpu,cpuacct/job/cpu.cfs_period_us": 50}
            | {"cpu,cpuacct/cpu.cfs_quota_us": -1, "cpu,cpuacct/cpu.cfs_period_us": 50},
        ),
    ],
    ids=["nested", "container", "version 1"],
)
def test_the_tightest_control_group_binds(tmp_path, monkeypatch, membership, files):
    for name, content in (files | {"membership": membership}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    monkeypatch.setattr("remdecay_cli.basics.machine.MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr("remdecay_cli.basics.machine.CGROUPS", tmp_path)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(8), raising=False)
    assert (limits.usable_memory(), limits.usable_cores()) == (5000, 3)


def test_ulimit_binds_less_the_addresses_already_reserved():
    before, used = resource.getrlimit(resource.RLIMIT_AS), psutil.Process().memory_info()
    resource.setrlimit(resource.RLIMIT_AS, (used.vms + 10**8, before[1]))
    try:
        found = limits.usable_memory()
    finally:
        resource.setrlimit(resource.RLIMIT_AS, before)
    assert found == pytest.approx(used.rss + 10**8, abs=2e7)


@pytest.mark.parametrize(
    "error",
    [ImportError("libarrow.so: failed to map segment from shared object"), RuntimeError("can't start new thread")],
)
def test_running_out_of_addresses_is_explained(tiny, monkeypatch, error):
    def fail(*_):
        raise error

    monkeypatch.setattr("remdecay_cli.stages.running.runner.run", fail)
    assert "Out of memory" in tiny.run("stats", code=1).stderr


@pytest.mark.parametrize(
    ("limit", "value", "settings", "message"),
    [
        ("PARAMETERS", 2, [], "coefficients in one model: 3"),
        ("PARAMETERS", 4, ["model.statistics=transitivity_closure", "model.cliques=true"], "in one model: 5"),
        ("POINTWISE_CELLS", 100, ["bma.weights=stacking"], "pointwise densities"),
        ("LISTED_DYADS", 5, ["model.statistics=outdegree_sender"], "dyads to follow"),
        ("PARAMETERS", 3, ["parametric.terms={reciprocity: linear}"], "not a term with memory"),
    ],
)
def test_stats_refuses_what_fit_would(tiny, monkeypatch, limit, value, settings, message):
    monkeypatch.setattr(limits, limit, value)
    assert message in tiny.refused("stats", *(part for setting in settings for part in ("--set", setting)))
    assert not (tiny.output / "events.parquet").exists()


def test_a_bag_too_large_to_fit_does_not_stop_what_needs_no_fits(tiny, monkeypatch):
    monkeypatch.setattr(limits, "POINTWISE_CELLS", 100)
    assert "tensor" in tiny.json("stats", "--export", "0", "--set", "bma.weights=stacking")
