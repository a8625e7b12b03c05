"""Whether the fonts can draw a figure's text."""

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text


def lacks_glyphs(figure: Figure) -> bool:
    return any(map(_lacks, figure.findobj(Text)))


def _lacks(text: Text) -> bool:
    missing = {character for character in text.get_text() if not character.isascii()}
    for family in text.get_fontfamily() if missing else ():
        properties = text.get_fontproperties().copy()
        properties.set_family(family)
        font = font_manager.get_font(font_manager.findfont(properties))
        missing = {character for character in missing if not font.get_char_index(ord(character))}
    return bool(missing)
