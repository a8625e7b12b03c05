"""The report stage."""

import platform
from importlib.metadata import version

from remdecay_cli import __version__
from remdecay_cli.basics.summary import Summary
from remdecay_cli.report.page import render
from remdecay_cli.stages.context import Context
from remdecay_cli.stages.stages import REPORTED, resolved_config
from remdecay_cli.workspace.store import Staging

_LIBRARIES = ("numpy", "scipy", "numba", "pandas", "pyarrow", "matplotlib")


def build(context: Context, out: Staging) -> Summary:
    summaries = {name: context.records[name].summary for name in (*REPORTED, "plot") if name in context.records}
    files = [context.path(name) for stage in ("plot", "check") for name in context.records[stage].files]
    figures = {path.stem: path.read_bytes() for path in files if path.suffix == ".png"}
    versions = {"remdecay": __version__, "Python": platform.python_version()} | {
        name: version(name) for name in _LIBRARIES
    }
    out.path("report.html").write_text(render(summaries, figures, resolved_config(context), versions), encoding="utf-8")
    return Summary({"report": "report.html"}, {"file": "report.html"})
