"""Fill the report's template. Jinja escapes every value."""

import base64
from collections.abc import Mapping
from typing import Any

import jinja2
import yaml

from remdecay_cli.basics.summary import Summary, show
from remdecay_cli.report.agreement import Agreement
from remdecay_cli.report.prose import FROM_YAO, GLOSSARY, headlines, methods, net_of, reading_aid
from remdecay_cli.report.terms import state_glossary


def render(
    stages: Mapping[str, Summary],
    figures: Mapping[str, bytes],
    config: dict[str, Any],
    versions: Mapping[str, str],
    agreement: Agreement | None = None,
    shuffled: bool = False,
) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.filters["show"] = show
    statistics = dict.fromkeys([*config["model"]["statistics"], *config["model"]["controls"]])
    return environment.get_template("template.html").render(
        stages=stages,
        figures={name: base64.b64encode(content).decode() for name, content in figures.items()},
        warnings=list(dict.fromkeys(text for summary in stages.values() for text in summary.warnings)),
        headlines=headlines(stages, config),
        reading_aid=reading_aid(stages, config),
        net_of=net_of(config),
        agreement=agreement,
        shuffled=shuffled,
        glossary={name: GLOSSARY[name] for name in statistics if name in GLOSSARY} | state_glossary(config["model"]),
        methods=methods(stages, config, versions["remdecay"]),
        cites_yao=any(name in FROM_YAO for name in config["bma"]["weights"]),
        config=config,
        config_text=yaml.safe_dump(config, sort_keys=False, allow_unicode=True, default_flow_style=False),
        versions=versions,
    )
