"""Save a stage's figure."""

import warnings
from collections.abc import Callable

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

from remdecay_cli.plots import style
from remdecay_cli.stages.running.context import Context
from remdecay_cli.stages.running.stage import figure_file
from remdecay_cli.workspace.staging import Staging

_FONT_CAUTION = "The figures' font lacks some characters of your names. With --format svg, your own fonts draw them."


def save_figure(context: Context, out: Staging, name: str, make: Callable[[], Figure]) -> list[str]:
    """Always as PNG, which the report embeds, and in the chosen format. Returns its warnings."""
    with style.journal(), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Matplotlib warns of each missing glyph
        figure = make()
        for kind in dict.fromkeys(("png", context.config.plot.format)):
            style.save(figure, out.path(figure_file(name, kind)))
        return [_FONT_CAUTION] if any(map(_lacks_glyphs, figure.findobj(Text))) else []


def _lacks_glyphs(text: Text) -> bool:
    missing = {character for character in text.get_text() if not character.isascii()}
    for family in text.get_fontfamily() if missing else ():
        properties = text.get_fontproperties().copy()
        properties.set_family(family)
        font = font_manager.get_font(font_manager.findfont(properties))
        missing = {character for character in missing if not font.get_char_index(ord(character))}
    return bool(missing)
