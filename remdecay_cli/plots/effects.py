"""The terms of a model without memory, each with its interval."""

import pandas as pd
from matplotlib.figure import Figure

from remdecay_cli.basics.summary import printable
from remdecay_cli.plots import style
from remdecay_cli.plots.style import COLOURS, GREY, INK

_LONGEST_LABEL = 48


def effects_figure(effects: pd.DataFrame, level: float) -> Figure:
    """The intercept depends on the unit of time, so it is drawn only if it is alone."""
    shown = effects[effects["term"] != "intercept"] if len(effects) > 1 else effects
    labels = [
        text if len(text) <= _LONGEST_LABEL else f"{text[:23]}…{text[-24:]}" for text in map(printable, shown["term"])
    ]
    margin = 0.3 + 0.08 * max(map(len, labels))
    figure, grid = style.panels(1, 1, size=(4 + margin, 0.4 + 0.22 * len(shown)))
    axes, places = grid[0, 0], range(len(shown))
    left, bottom, width, height = axes.get_position().bounds
    axes.set_position((margin / figure.get_figwidth(), bottom, left + width - margin / figure.get_figwidth(), height))
    interval = axes.hlines(places, shown["lower"], shown["upper"], color=COLOURS[0], linewidth=2)
    (point,) = axes.plot(shown["estimate"], places, "o", color=INK, markersize=3.5)
    axes.axvline(0, color=GREY, linewidth=0.6, zorder=0)
    axes.set_yticks(places, labels)
    axes.set(ylim=(len(shown) - 0.5, -0.5), xlabel="Effect on log rate")
    style.legend(figure, {"Posterior median": point, f"{level * 100:g}% interval": interval})
    return figure
