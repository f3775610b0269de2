"""A picture as a PNG. Matplotlib draws it, since Plotly would need a browser for that."""

import io
import textwrap
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np

from .clock import XAxis, x_axis
from .picture import INCIDENT_COLOUR, Panel, Picture

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import FigureBase

_WIDTH_IN, _PANEL_IN, _LEVEL_IN, _PHASORS_IN, _DPI = 11, 1.9, 0.2, 3.0, 120
_MARKED_POINTS = 150  # A series this short has each point marked.
_STYLE: Any = {
    "text.parse_math": False,
    "font.size": 9,
    "date.converter": "concise",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.axisbelow": True,
    "axes.grid": True,
    "grid.color": "#e2e6eb",
    "agg.path.chunksize": 10_000,  # Long noisy lines are otherwise slow.
}


def png(picture: Picture) -> bytes:
    import matplotlib  # Slow to import.
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

    heights = [0.5 + _LEVEL_IN * len(panel.levels) if panel.levels else _PANEL_IN for panel in picture.panels]
    heading = [*textwrap.wrap(picture.title, 130)[:2], *textwrap.wrap(" ".join(picture.notes), 150)[:5]]
    parts = [sum(heights) + 1 + 0.17 * len(heading), *[_PHASORS_IN] * bool(picture.phasors)]
    axis, content = x_axis(picture), io.BytesIO()
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(_WIDTH_IN, sum(parts)), layout="constrained")
        upper, *lower = figure.subfigures(len(parts), squeeze=False, height_ratios=parts).flat
        upper.suptitle("\n".join(heading), x=0.01, ha="left", size=9.5)
        rows = upper.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
        for axes, panel in zip(rows, picture.panels, strict=True):
            _draw_panel(axes, panel, picture, axis)
        rows[-1].set_xlabel(axis.title)
        if picture.categories:
            names = [name[:30] for name in picture.categories]
            rows[-1].set_xticks(range(len(names)), names, rotation=45, ha="right")
        if named := {name[:60]: colour for name, colour in picture.colours.items() if name}:
            handles = [Line2D([], [], color=colour) for colour in named.values()]
            columns = max(1, min(8, 140 // (8 + max(map(len, named)))))
            upper.legend(handles, list(named), loc="outside lower center", ncols=columns, frameon=False)
        for part in lower:
            _draw_phasors(part, picture)
        figure.savefig(content, format="png", dpi=_DPI, metadata={"Software": None})
    return content.getvalue()


def _draw_panel(axes: "Axes", panel: Panel, picture: Picture, axis: XAxis) -> None:
    axes.set_title(panel.title, loc="left", size=9, weight="bold")
    for number, one in enumerate(panel.series):
        colour = "#1c2430" if panel.levels else picture.colours[one.name]
        if panel.style == "bars":
            width = 0.8 * np.diff(one.x).min(initial=np.ptp(one.x) or 1) / len(panel.series)
            left = one.x + width * (number - len(panel.series) / 2)
            axes.bar(
                axis.shown(left),
                one.y,
                axis.shown(left + width) - axis.shown(left),
                align="edge",
                color=colour,
            )
        elif panel.style == "points":
            axes.plot(axis.shown(one.x), one.y, "o", color=colour, markersize=4)
        else:
            marker = "." if panel.style == "lines" and len(one.x) <= _MARKED_POINTS else ""
            style = "steps-post" if panel.style == "steps" else "default"
            axes.plot(
                axis.shown(one.x), one.y, color=colour, linewidth=0.9, marker=marker, ms=3, drawstyle=style
            )
    if panel.levels:
        axes.set_yticks(range(len(panel.levels)), [name[:20] for name in panel.levels])
    for span in picture.visible_shading:
        start, end = axis.shown(span)
        axes.axvspan(start, end, color=INCIDENT_COLOUR, alpha=0.07, linewidth=0)
        axes.axvline(start, color=INCIDENT_COLOUR, linewidth=0.8)


def _draw_phasors(figure: "FigureBase", picture: Picture) -> None:
    row = figure.subplots(1, len(picture.phasors), squeeze=False, subplot_kw={"projection": "polar"})[0]
    for axes, (title, phasors) in zip(row, picture.phasors.items(), strict=True):
        axes.set_title(title, size=9, weight="bold")
        axes.set(ylim=(0, 1.05), yticklabels=[], xticks=np.radians(range(0, 360, 30)), xticklabels=[])
        for phasor in phasors:
            style = "-o" if phasor.quantity == "voltage" else "--o"
            points = [np.radians(phasor.angle_deg)] * 2, [0, phasor.size]
            axes.plot(
                *points,
                style,
                color=picture.colours[phasor.name],
                markevery=[1],
                ms=4,
                label=phasor.hint[:45],
            )
        axes.legend(loc="center left", bbox_to_anchor=(1.02, 0.5), frameon=False, fontsize=8)
