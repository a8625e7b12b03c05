"""The stages, and exactly what each depends on. A stage's module is imported only when it has work to do."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from remdecay_cli.basics.errors import InputError
from remdecay_cli.stages.context import Context
from remdecay_cli.statistics.catalogue import STATISTICS, Closure
from remdecay_cli.tables.options import TableOptions
from remdecay_cli.workspace.store import checksum, fingerprint

Settings = dict[str, Any]
_OUR_FOLDERS = ("stats", "checks", "csv")
_OUR_TABLES = [
    f"{name}.parquet"
    for name in (
        *("events", "intervals", "fits", "coefficients", "pointwise", "weights", "curves", "draws", "summary"),
        *("differences", "comparisons", "parametric", "parametric_fits", "parametric_curves"),
    )
]
_OF_THE_FIT = ("model.likelihood", "model.scaling", "model.prior_sd")


class Stage(NamedTuple):
    needs: tuple[str, ...]
    settings: Callable[[Context], Settings]
    may_use: tuple[str, ...] = ()  # stages whose results are used if they are fresh, but are not made for it
    accumulates: bool = False  # files made under other settings stay, while the inputs are the same
    reads_content: bool = True  # False if it needs only facts of those stages, which its settings then hold


def resolved_config(context: Context) -> dict[str, Any]:
    """Every setting, with paths relative to the config file."""

    def plain(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: plain(item) for key, item in value.items()}
        if isinstance(value, tuple):
            return [plain(item) for item in value]
        return Path(os.path.relpath(value, context.config_path.parent)).as_posix() if isinstance(value, Path) else value

    return dict(plain(context.config.model_dump(by_alias=True, exclude={"output"})))


def _flat(value: Any, key: str = "") -> Settings:
    if isinstance(value, list) and value and isinstance(value[0], dict):
        value = dict(enumerate(value))
    if not isinstance(value, dict):
        return {} if value is None or value == [] else {key: value}
    return {
        name: item for part, child in value.items() for name, item in _flat(child, f"{key}.{part}".lstrip(".")).items()
    }


def _select(context: Context, *prefixes: str) -> Settings:
    settings = _flat(resolved_config(context))
    return {
        key: value for key, value in settings.items() if any(f"{key}.".startswith(f"{prefix}.") for prefix in prefixes)
    }


def _stats(context: Context) -> Settings:
    config = context.config
    settings = _select(context, "events", "unit", "risk_set", "model", "seed")
    tables: dict[str, TableOptions | None] = {
        "events": config.events,
        "risk_set.actors": config.risk_set.actors,
    }
    tables |= {f"model.covariates.{number}": options for number, options in enumerate(config.model.covariates)}
    for key, options in tables.items():
        if options is not None:
            _refuse_overlap(options.path, key, context.store.root)
            del settings[f"{key}.path"]
            settings[f"the content of {key}.path"] = _content(options.path, key)
    if any(isinstance(STATISTICS[name], Closure) for name in config.model.statistics):
        settings["the longest lag"] = config.intervals.horizons
    return {key: value for key, value in settings.items() if key not in _OF_THE_FIT}


def _refuse_overlap(path: Path, key: str, root: Path) -> None:
    folder, root = path.resolve().parent, root.resolve()
    if folder in (root / name for name in _OUR_FOLDERS) or (folder == root and path.name in _OUR_TABLES):
        raise InputError(f"{key}.path is {path}, where remdecay writes results. Move the file, or change `output`.")


def _content(path: Path, key: str) -> str:
    if not path.is_file():
        problem = "this is not a regular file" if path.exists() else "there is no such file"
        raise InputError(f"{path}: {problem}. Check {key}.path; it is relative to the config file.")
    try:
        return checksum(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check its permissions.") from None


def _intervals(context: Context) -> Settings:
    keys = ["intervals.bounds"] if context.config.intervals.bounds else ["intervals", "seed"]
    return _select(context, *keys) | {
        "the unit of time": context.unit,
        "the history's length": context.fact("stats", "span"),
    }


def _report(context: Context) -> Settings:
    shown = [context.records[name].summary for name in REPORTED if name in context.records]
    return {
        "the config": fingerprint(resolved_config(context)),
        "a summary": fingerprint([repr(summary) for summary in shown]),
    }


REPORTED = ("stats", "intervals", "fit", "bma", "parametric", "check")
STAGES = {
    "stats": Stage((), _stats),
    "intervals": Stage(("stats",), _intervals, reads_content=False),
    "tensor": Stage(
        ("stats", "intervals"),
        lambda c: _select(c, "model.scaling") | {"--export": c.options.export_model},
        accumulates=True,
    ),
    "fit": Stage(("stats", "intervals"), lambda c: _select(c, *_OF_THE_FIT, "waic", "seed")),
    "bma": Stage(("fit",), lambda c: _select(c, "bma", "seed")),
    "parametric": Stage(("fit",), lambda c: _select(c, "parametric", "bma.level")),
    "plot": Stage(("bma",), lambda c: _select(c, "plot"), ("parametric",), accumulates=True),
    "check": Stage(("bma",), lambda c: _select(c, "check", "plot.format")),
    "report": Stage(("plot", "check"), _report, ("parametric",)),
    "export": Stage(("bma",), lambda c: {"--verbatim": c.options.verbatim}, ("parametric", "check")),
}
