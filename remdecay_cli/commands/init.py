"""`init`: look at an event file, and write a config that runs as it is."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from remdecay_cli.basics.errors import InputError
from remdecay_cli.basics.summary import Cell, Summary, Table
from remdecay_cli.commands.advice import Choice, advise
from remdecay_cli.config.document import Document
from remdecay_cli.config.loading import validate
from remdecay_cli.config.schema import Config
from remdecay_cli.study.log import Log, read_log
from remdecay_cli.study.observation import Design, observe
from remdecay_cli.study.times import DESCRIPTIONS

_SECTIONS = ("events", "risk_set", "model", "intervals", "bma")
_ENOUGH_PAIRS = 20


def write_config(events: Path, target: Path, overrides: Sequence[str]) -> Summary:
    refusal = InputError(f"{target} exists, and was left alone. Choose another name with --config.")
    if os.path.lexists(target):
        raise refusal
    given = Document("--set", {})
    for assignment in overrides:
        given.override(assignment)
    settings = {
        f"{name}.{key}": value
        for name, section in given.data.items()
        if isinstance(section, dict)
        for key, value in section.items()
    }
    settings |= {name: value for name, value in given.data.items() if not isinstance(value, dict)}
    try:
        choices, cautions = _choose(events, settings)
    except InputError as error:
        raise InputError(f"{error}\nWith init, give a setting as --set key=value.") from None
    relative = Path(os.path.relpath(events.resolve(), target.resolve().parent))
    path = events.resolve() if events.is_absolute() and relative.parts[0] == ".." else relative
    chosen = {
        choice.key: choice for choice in (Choice("events.path", path.as_posix(), "relative to this file"), *choices)
    }
    chosen |= {key: Choice(key, value, "as you set it") for key, value in settings.items()}
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        with target.open("x", encoding="utf-8") as file:
            file.write(_text(list(chosen.values())))
    except FileExistsError:
        raise refusal from None
    guesses = [choice for choice in chosen.values() if choice.active and choice.key != "events.path"]
    rows: list[list[Cell]] = [[choice.key, _yaml(choice.value), choice.reason] for choice in guesses]
    cautions += [
        f"Consider {choice.key}: {_yaml(choice.value)} ({choice.reason})."
        for choice in chosen.values()
        if not choice.active
    ]
    facts = {
        "config": str(target),
        "settings": {choice.key: choice.value for choice in chosen.values() if choice.active},
    }
    lines = {"wrote": str(target), "next": f"check the guesses below, then: remdecay run {target}"}
    return Summary(lines, facts, {"guesses": Table("Guesses", ["key", "value", "why"], rows)}, cautions)


def _config(events: Path, settings: dict[str, Any]) -> Config:
    data: dict[str, Any] = {
        "events": {"path": str(events)},
        "intervals": {"max_lag": "1"},
        "model": {"statistics": ["inertia"]},
    }
    for key, value in settings.items():
        section, _, name = key.rpartition(".")
        (data.setdefault(section, {}) if section else data)[name] = value
    return validate(Config, Document("--set", data), Path())


def _choose(events: Path, settings: dict[str, Any]) -> tuple[list[Choice], list[str]]:
    ordered = [Choice("model.likelihood", "ordinal", "the waits are unknown")] * (
        settings.get("events.time_format") == "order"
    )
    config = _config(events, {choice.key: choice.value for choice in ordered} | settings)
    log = read_log(config.events, config.unit, config.risk_set.two_mode)
    choices = [*ordered, *_reading(log)]
    config = _config(events, {choice.key: choice.value for choice in choices if choice.active} | settings)
    observation = observe(log, Design(config.events, config.risk_set, config.model.types))
    if observation.tied:
        reason = (
            "dates only, so a day's events get random times in the file's order"
            if observation.ties == "jitter"
            else "events at one time do not see each other"
        )
        choices.append(Choice("events.ties", observation.ties, reason))
    # The config settles the guesses that these warnings asked about.
    cautions = [
        text for text in observation.warnings if "to confirm it" not in text and "Confirm or correct" not in text
    ]
    return [*choices, *advise(observation, settings.get("intervals.max_lag"))], cautions


def _reading(log: Log) -> Iterator[Choice]:
    reasons = {"time": "when", "sender": "who acted", "receiver": "towards whom"}
    yield from (
        Choice(f"events.{role}", name, f"the column of {reasons.get(role, role)}") for role, name in log.columns.items()
    )
    if log.axis.reading != "iso":
        yield Choice(
            "events.time_format",
            log.axis.reading,
            f"{DESCRIPTIONS.get(log.axis.reading, 'a pattern')}; lags are in {log.axis.unit}",
        )
    if log.axis.reading == "number" and log.axis.unit == "time units":
        yield Choice(
            "events.unit",
            "days",
            "say what 1 means, from seconds to weeks, to get units in the results",
            active=False,
        )
    pairs = set(zip(log.sender, log.receiver, strict=True))
    if len(pairs) < _ENOUGH_PAIRS:
        return
    if not set(log.sender) & set(log.receiver):
        yield Choice("risk_set.two_mode", True, "no sender is ever a receiver")
    elif not any((receiver, sender) in pairs for sender, receiver in pairs):
        dense = len(pairs) > 0.25 * len(np.union1d(log.sender, log.receiver)) ** 2 / 2
        yield Choice("events.directed", False, "no pair ever appears in both orders", active=dense)


def _yaml(value: Any) -> str:
    if isinstance(value, float):
        return np.format_float_positional(value, trim="-")
    return yaml.safe_dump([value], default_flow_style=True, allow_unicode=True, width=10_000).strip()[1:-1]


def _text(choices: list[Choice]) -> str:
    lines = ["# Run with `remdecay run` and this file's name. Each guess has its reason beside it."]
    for section in dict.fromkeys([*_SECTIONS, *(choice.key.rpartition(".")[0] for choice in choices)]):
        own = [choice for choice in choices if choice.key.rpartition(".")[0] == section]
        if own and section:
            lines.append(f"{section}:")
        for choice in own:
            setting = (
                f"{'  ' if section else ''}{'' if choice.active else '# '}{choice.key.rpartition('.')[2]}: "
                f"{_yaml(choice.value)}"
            )
            lines.append(f"{setting:<30}  # {choice.reason}")
    return "\n".join(lines) + "\n"
