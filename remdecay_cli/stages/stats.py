"""The stats stage: read the input files, and cache the traces."""

from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from remdecay_cli.basics.errors import InputError
from remdecay_cli.basics.summary import Summary
from remdecay_cli.config.schema import Config
from remdecay_cli.stages.running.context import Context
from remdecay_cli.stages.running.settings import select
from remdecay_cli.stages.running.stage import Stage
from remdecay_cli.statistics.catalogue import STATISTICS, Closure
from remdecay_cli.tables.options import TableOptions
from remdecay_cli.workspace.files import checksum
from remdecay_cli.workspace.freshness import Settings, under
from remdecay_cli.workspace.parquet import NUMBER, TableFile
from remdecay_cli.workspace.staging import Staging

if TYPE_CHECKING:
    from remdecay_cli.statistics.study import Study
    from remdecay_cli.study.covariates import Covariate
    from remdecay_cli.study.observation import Observation

EVENTS = TableFile("events", exported=False, compared=False)
ACTORS = TableFile("stats/actors", exported=False, compared=False, cache=True)
PERIODS = TableFile("stats/periods", exported=False, compared=False, cache=True)
DYADS = TableFile("stats/dyads", exported=False, compared=False, cache=True)
TRACES = TableFile(
    "stats/traces",
    dict.fromkeys(("term", "sender", "receiver"), "int32") | dict.fromkeys(("anchor", "onset", "weight"), NUMBER),
    exported=False,
    compared=False,
    cache=True,
)
FITTING_KEYS = (
    "model.likelihood",
    "model.scaling",
    "model.prior_sd",
    "model.random",
)  # the traces do not depend on these


@dataclass(frozen=True)
class Facts:
    rows: int
    left_out: dict[str, int]
    events: int
    modelled: int
    actors: int
    dyads: int
    start: float
    end: float
    span: float
    unit: str
    ties: str
    tied: int
    resolution: float
    traces: int
    memory_terms: list[list[Any]]  # each one's name, statistic, and event type or group
    finest_lag: float = 0.0  # that the times can resolve


def _settings(context: Context) -> Settings:
    config = context.config
    settings = select(context, "events", "unit", "risk_set", "model", "seed")
    tables: dict[str, TableOptions | None] = {"events": config.events, "risk_set.actors": config.risk_set.actors}
    tables |= {f"model.covariates.{number}": options for number, options in enumerate(config.model.covariates)}
    tables["model.by_group"] = config.model.by_group
    for key, options in tables.items():
        if options is not None:
            _refuse_overlap(context, options.path, key)
            del settings[f"{key}.path"]
            settings[f"the content of {key}.path"] = _content(options.path, key)
    if any(isinstance(STATISTICS[name], Closure) for name in config.model.statistics):
        settings["the longest lag"] = config.intervals.horizons
        if config.model.cliques:
            settings["the scaling of model.cliques"] = config.model.scaling
    return {key: value for key, value in settings.items() if not under(key, FITTING_KEYS)}


def _refuse_overlap(context: Context, path: Path, key: str) -> None:
    root, file = context.folder.resolve(), path.resolve()
    name = file.relative_to(root).as_posix() if file.is_relative_to(root) else ""
    if any(fnmatchcase(name, pattern) for pattern in context.result_files):
        raise InputError(f"{key}.path is {path}, where remdecay writes results. Move the file, or change `output`.")


def _content(path: Path, key: str) -> str:
    if not path.is_file():
        problem = "this is not a regular file" if path.exists() else "there is no such file"
        raise InputError(f"{path}: {problem}. Check {key}.path; it is relative to the config file.")
    try:
        return checksum(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check its permissions.") from None


def _build(context: Context, out: Staging) -> tuple[Facts, Summary]:
    import pyarrow as pa

    from remdecay_cli.stages.parts.feasibility import (
        require_known_terms,
        require_lag_within,
        require_pointwise_room,
        require_room_for_random,
        scoring,
    )
    from remdecay_cli.stages.parts.study_files import save_study
    from remdecay_cli.stages.parts.study_making import make_study, read_observation

    config = context.config
    observation = read_observation(config)
    history, axis = observation.history, observation.log.axis
    require_lag_within(config.intervals, axis.unit, history.end - float(history.time[0]))
    require_room_for_random(config, len(history.actors))
    _, points = scoring(config, history, axis.unit)
    # What `fit` would refuse; but a command that does without the bag's fits may go on.
    if before_fit := "fit" in context.ahead() or context.ahead() == {"stats"}:
        require_pointwise_room(config, points)
    study, covariates, membership = make_study(config, observation)
    if before_fit:
        require_known_terms(config, [term.name for term in study.terms if term.role == "memory"])
    out.unit = axis.unit
    if observation.ties != "jitter":
        out.unused.append("seed")
    recorded: dict[str, Any] = {"line": observation.log.line}
    if axis.origin is not None:
        zone = None if str(axis.zone) == "UTC" and axis.local_clock_known else "UTC"
        recorded["recorded"] = pa.array(axis.to_utc(observation.log.time).astype(np.int64), pa.timestamp("us", zone))
    save_study(out, study, recorded)
    return _summary(config, observation, study, covariates, membership)


def _summary(
    config: Config,
    observation: "Observation",
    study: "Study",
    covariates: list["Covariate"],
    membership: "Covariate | None",
) -> tuple[Facts, Summary]:
    from remdecay_cli.study.account import account
    from remdecay_cli.study.calendar import clock_warnings

    history, log, axis = study.history, observation.log, observation.log.axis
    modelled, resolution = int(history.modelled.sum()), observation.resolution
    lines = account(observation, config.events, covariates)
    traces = sum(len(term.traces) for term in study.terms)
    if membership:
        sizes = zip(membership.levels or (), np.bincount(membership.value.astype(int)), strict=True)
        lines[f"{membership.effect} groups"] = ", ".join(f"{name} ({size:,})" for name, size in sizes)
    if traced := [term.name for term in study.terms if term.role != "absence"]:
        lines["traces"] = f"{traces:,} for {', '.join(traced)}"
    facts = Facts(
        rows=log.rows,
        left_out=log.left_out,
        events=len(history.time),
        modelled=modelled,
        actors=len(history.actors),
        dyads=study.risk.size,
        start=history.start,
        end=history.end,
        span=history.end - float(history.time[0]),
        unit=axis.unit,
        ties=observation.ties,
        tied=observation.tied,
        resolution=resolution,
        traces=traces,
        memory_terms=[[term.name, term.statistic, term.part] for term in study.terms if term.role == "memory"],
        finest_lag=observation.finest_lag,
    )
    cautions = [*observation.warnings, *(text for covariate in covariates for text in covariate.warnings)]
    cautions += clock_warnings(axis, config.model.time_of_day, config.model.weekday)
    cautions += membership.warnings if membership else []
    return facts, Summary(lines, warnings=cautions)


STAGE = Stage(
    name="stats",
    settings=_settings,
    tables=(EVENTS, ACTORS, PERIODS, DYADS, TRACES),
    facts=Facts,
    build=_build,
    corrections=(
        "receiver lists, clock columns, coarse dates, zones, stray quotes and cells like #N/A could be misread",
    ),
)
