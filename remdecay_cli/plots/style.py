"""The look that all figures share."""

from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib
import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from remdecay_cli.basics.summary import printable

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
INK, GREY = "#222222", "#8a8a8a"
_SETTINGS: Any = {
    "text.parse_math": False,  # a $ in a name is a dollar sign
    "text.usetex": False,
    "font.size": 8.5,
    "axes.titlesize": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    "svg.hashsalt": "remdecay",
}
_FALLBACK_FONT = "DejaVu Sans"  # comes with Matplotlib, and has the minus sign that some fonts lack
_NO_DATE: dict[str, Any] = {".pdf": {"CreationDate": None}, ".svg": {"Date": None}}
_PANEL = (2.75, 1.95)  # inches
_MARGINS = {"left": 0.95, "right": 0.2, "top": 0.35, "bottom": 0.95}


@dataclass(frozen=True)
class View:
    unit: str
    first_lag: float  # above 0 for a logarithmic axis
    last_lag: float
    level: float
    schemes: Mapping[str, str]  # their labels


def journal() -> AbstractContextManager[None]:
    """Of a user's own settings only the fonts count, since names in other scripts need them."""
    own: Any = matplotlib.rcParams
    fonts = {f"font.{key}": own[f"font.{key}"] for key in ("family", "serif", "sans-serif", "monospace")}
    if fonts["font.family"] != ["sans-serif"] or fonts["font.sans-serif"][:1] != [_FALLBACK_FONT]:
        fonts["font.family"] = [*fonts["font.family"], _FALLBACK_FONT]
    return matplotlib.style.context(["default", _SETTINGS | fonts])


def panels(
    rows: int, columns: int, gaps: tuple[float, float] = (0.25, 0.42), size: tuple[float, float] = _PANEL
) -> tuple[Figure, Any]:
    """A grid with fixed margins: a layout engine would take longer than drawing does."""
    width = max(size[0] * columns, 4.5) + _MARGINS["left"] + _MARGINS["right"]
    height = size[1] * rows + _MARGINS["top"] + _MARGINS["bottom"]
    figure = Figure(figsize=(width, height))
    layout = {
        "left": _MARGINS["left"] / width,
        "right": 1 - _MARGINS["right"] / width,
        "top": 1 - _MARGINS["top"] / height,
        "bottom": _MARGINS["bottom"] / height,
        "wspace": gaps[0],
        "hspace": gaps[1],
    }
    grid = figure.subplots(rows, columns, squeeze=False, gridspec_kw=layout)
    for axes in grid.flat:
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    return figure, grid


def lag_axis(axes: Axes, view: View) -> None:
    if view.first_lag:
        log_axis(axes.set_xscale, axes.xaxis)
    axes.set_xlim(view.first_lag, view.last_lag)
    axes.set_xlabel(f"Lag ({view.unit})")
    axes.axhline(0, color=GREY, linewidth=0.6, zorder=0)


def log_axis(set_scale: Any, axis: Any) -> None:
    set_scale("log")
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_locator(NullLocator())


def label_row(row: Any, label: str) -> None:
    """Label a row of panels, and put them on one vertical scale."""
    limits = [axes.get_ylim() for axes in row]
    for axes in row:
        axes.set_ylim(min(low for low, _ in limits), max(high for _, high in limits))
    text = printable(label)
    row[0].set_ylabel(text.replace(":", ":\n", 1) if len(text.split("\n")[0]) > 26 else text)


def legend(figure: Figure, entries: Mapping[str, Any]) -> None:
    columns = min(len(entries), max(2, int(figure.get_figwidth() / 1.9)))
    figure.legend(
        list(entries.values()),
        [printable(label) for label in entries],
        loc="lower center",
        ncols=columns,
        borderaxespad=0.1,
    )


def save(figure: Figure, path: Path) -> None:
    dpi = min(200, 30_000 / figure.get_figheight())
    options: dict[str, Any] = (
        {"pil_kwargs": {"compress_level": 3}} if path.suffix == ".png" else {"metadata": _NO_DATE[path.suffix]}
    )
    figure.savefig(path, dpi=dpi, **options)
