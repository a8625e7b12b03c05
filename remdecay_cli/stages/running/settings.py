"""The config as the flat settings that a stage's record holds."""

from pathlib import Path
from typing import Any

from remdecay_cli.basics.paths import relative
from remdecay_cli.stages.running.context import Context
from remdecay_cli.workspace.freshness import Settings, under


def resolved_config(context: Context) -> dict[str, Any]:
    """Every setting, with paths relative to the config file."""
    beside = context.config_path.parent if context.config_path else Path()

    def plain(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: plain(item) for key, item in value.items()}
        if isinstance(value, tuple):
            return [plain(item) for item in value]
        if isinstance(value, Path):
            return context.aliases.get(value) or relative(value, beside).as_posix()
        return value

    return dict(plain(context.config.model_dump(by_alias=True, exclude={"output"})))


def select(context: Context, *prefixes: str) -> Settings:
    """These keys and sections of the config."""
    return {key: value for key, value in _flat(resolved_config(context)).items() if under(key, prefixes)}


def _flat(value: Any, key: str = "") -> Settings:
    if isinstance(value, list) and value and isinstance(value[0], dict):
        value = dict(enumerate(value))
    if not isinstance(value, dict):
        return {key: None if value == [] else value}
    return {
        name: item for part, child in value.items() for name, item in _flat(child, f"{key}.{part}".lstrip(".")).items()
    }
