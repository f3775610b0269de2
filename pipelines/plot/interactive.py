"""A picture as a Plotly figure, and as a page that needs no network."""

import html
import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np
from markupsafe import Markup

from ..report.templating import fill
from .clock import XAxis, x_axis
from .picture import INCIDENT_COLOUR, Panel, Picture, Series

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_PANEL_PX, _LEVEL_PX, _GAP_PX, _PHASORS_PX = 150, 28, 66, 220
_MARGINS = {"l": 56, "r": 12, "t": 52, "b": 50}
_MARKED_POINTS = 150  # A series this short has each point marked.
_INK, _RULE = "#1c2430", "#e2e6eb"
_CONFIG = {
    "responsive": True,
    "displaylogo": False,
    "showTips": False,
    "displayModeBar": True,
    "doubleClick": "reset",
    # The list is given in full, so that no button can send the data anywhere.
    "modeBarButtons": [["zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "resetScale2d", "toImage"]],
}


def offline_page(picture: Picture) -> str:
    """The title, the notes and the legend stand above the figure, where they can wrap on a phone."""
    figure = plotly_figure(picture, has_title=False)
    drawing = figure.to_html(config=_CONFIG, include_plotlyjs=True, full_html=False, div_id="plot")
    return fill("plot.html", "UTC", picture=picture, drawing=Markup(drawing))


def plotly_figure(picture: Picture, has_title: bool = True) -> "Figure":
    from plotly.graph_objects import Figure  # Slow to import.

    axis, heights = x_axis(picture), [_height(panel) for panel in picture.panels]
    total = sum(heights) + _GAP_PX * (len(heights) - 1) + (_PHASORS_PX + 2 * _GAP_PX) * bool(picture.phasors)
    layout, traces, top = _plain_layout(total), [], float(total)
    for number, (panel, height) in enumerate(zip(picture.panels, heights, strict=True), 1):
        suffix = "" if number == 1 else str(number)
        layout[f"xaxis{suffix}"] = _x_layout(picture, axis, suffix, number == len(heights))
        layout[f"yaxis{suffix}"] = _y_layout(panel, suffix) | {
            "domain": [max(top - height, 0) / total, top / total]
        }
        layout["annotations"].append(_heading(panel.title, 0, top / total, "left"))
        layout["shapes"] += _shading(picture, axis, suffix)
        axes = {"xaxis": f"x{suffix}", "yaxis": f"y{suffix}"}
        traces += [_trace(one, panel, picture.colours, axis) | axes for one in panel.series]
        top -= height + _GAP_PX
    traces += _phasor_traces(picture, layout, _PHASORS_PX / total)
    listed = {""}
    for trace in traces:
        if trace.get("showlegend") is not False:
            trace["showlegend"] = trace["legendgroup"] not in listed
            listed.add(trace["legendgroup"])
    if has_title:
        lines = textwrap.wrap(" ".join(picture.notes), 130)[:4]
        subtitle = {"text": "<br>".join(map(_as_text, lines))}
        layout["showlegend"] = True
        layout["title"] = {"text": _as_text(picture.title[:100]), "subtitle": subtitle, "x": 0.01}
        layout["title"] |= {"y": 1, "yanchor": "top", "pad": {"t": 24}}
        layout["margin"] = _MARGINS | {"t": _MARGINS["t"] + 70 + 18 * len(lines)}
        layout["height"] += layout["margin"]["t"] - _MARGINS["t"]
    return Figure(traces, layout)


def _as_text(text: str) -> str:
    """Plotly reads tags, such as links, in any label."""
    return html.escape(text, quote=False)


def _height(panel: Panel) -> int:
    return _LEVEL_PX * len(panel.levels) + 8 if panel.levels else _PANEL_PX


def _plain_layout(height: int) -> dict[str, Any]:
    return {
        "template": "none",
        "height": height + _MARGINS["t"] + _MARGINS["b"],
        "margin": _MARGINS,
        "font": {"family": "system-ui, Segoe UI, Roboto, Liberation Sans, sans-serif", "color": _INK},
        "hovermode": "x unified",
        "hoverlabel": {"namelength": -1},
        "showlegend": False,
        "legend": {"orientation": "h", "x": 0, "y": 1 + 28 / height, "yanchor": "bottom", "tracegroupgap": 0},
        "annotations": [],
        "shapes": [],
    }


def _x_layout(picture: Picture, axis: XAxis, suffix: str, is_last: bool) -> dict[str, Any]:
    layout = {"anchor": f"y{suffix}", "gridcolor": _RULE, "zeroline": False, "automargin": is_last}
    layout |= {"type": "date" if picture.timezone else "linear", "spikethickness": 1, "spikecolor": _INK}
    if suffix:
        layout["matches"] = "x"
    if is_last:
        layout["title"] = {"text": _as_text(axis.title), "font": {"size": 12}}
    if picture.categories:
        names = [
            _as_text(textwrap.shorten(name, 30) if len(name) > 30 else name) for name in picture.categories
        ]
        layout |= {
            "tickvals": list(range(len(names))),
            "ticktext": names,
            "showticklabels": is_last,
            "showgrid": False,
            "ticklabeloverflow": "allow",
        }
    return layout


def _y_layout(panel: Panel, suffix: str) -> dict[str, Any]:
    """A drag zooms along x alone, and the page then fits each panel's height to what is in view."""
    layout = {
        "anchor": f"x{suffix}",
        "gridcolor": _RULE,
        "zeroline": False,
        "fixedrange": True,
        "automargin": True,
    }
    if panel.levels:
        # Names stand inside the panel, below their lines. Beside it they would take half of a phone's width.
        names = [_as_text(name[:40]) for name in panel.levels]
        return layout | {
            "tickvals": list(range(len(names))),
            "ticktext": names,
            "ticklabelposition": "inside bottom",
            "tickfont": {"size": 10},
            "range": [-0.8, len(names) - 0.5],
        }
    return layout | {"hoverformat": ".6~g", "exponentformat": "SI", "minexponent": 4, "nticks": 6}


def _heading(text: str, x: float, y: float, anchor: str) -> dict[str, Any]:
    place = {"x": x, "y": y, "xref": "paper", "yref": "paper", "xanchor": anchor, "yanchor": "bottom"}
    return place | {"text": f"<b>{_as_text(text)}</b>", "showarrow": False}


def _shading(picture: Picture, axis: XAxis, suffix: str) -> list[dict[str, Any]]:
    shapes, frame = (
        [],
        {"xref": f"x{suffix}", "yref": f"y{suffix} domain", "y0": 0, "y1": 1, "layer": "below"},
    )
    for span in picture.visible_shading:
        start, end = axis.shown(span).tolist()
        band = {"type": "rect", "x0": start, "x1": end, "fillcolor": INCIDENT_COLOUR, "opacity": 0.07}
        onset = {"type": "line", "x0": start, "x1": start, "line": {"color": INCIDENT_COLOUR, "width": 1}}
        shapes += [frame | band | {"line": {"width": 0}}, frame | onset]
    return shapes


def _trace(series: Series, panel: Panel, colours: dict[str, str], axis: XAxis) -> dict[str, Any]:
    colour = _INK if panel.levels else colours[series.name]
    trace = {"x": axis.shown(series.x), "y": series.y, "name": _as_text(series.name or panel.title)}
    trace |= {"legendgroup": "" if panel.levels else series.name, "marker": {"color": colour}}
    if panel.style == "bars":
        return trace | {"type": "bar"}
    is_marked = panel.style == "lines" and len(series.x) <= _MARKED_POINTS
    trace |= {
        "type": "scatter",
        "mode": "markers" if panel.style == "points" else "lines+markers" if is_marked else "lines",
        "line": {"color": colour, "width": 1.3, "shape": "hv" if panel.style == "steps" else "linear"},
        "marker": {"color": colour, "size": 3.5 if is_marked else 7},
    }
    if panel.levels:
        trace |= {"showlegend": False, "hoverinfo": "name+text", "text": np.where(series.y % 1, "on", "off")}
    return trace


def _phasor_traces(picture: Picture, layout: dict[str, Any], height: float) -> list[dict[str, Any]]:
    traces = []
    for number, (title, phasors) in enumerate(picture.phasors.items()):
        polar, left = f"polar{number + 1 if number else ''}", number / len(picture.phasors)
        layout[polar] = {
            "domain": {"x": [left + 0.06, left + 1 / len(picture.phasors) - 0.06], "y": [0, height]},
            "radialaxis": {
                "range": [0, 1.05],
                "showticklabels": False,
                "showline": False,
                "ticks": "",
                "gridcolor": _RULE,
            },
            "angularaxis": {
                "dtick": 30,
                "showticklabels": False,
                "ticks": "",
                "linecolor": _RULE,
                "gridcolor": _RULE,
            },
        }
        layout["annotations"].append(_heading(title, left + 0.5 / len(picture.phasors), height, "center"))
        for phasor in phasors:
            colour, dash = picture.colours[phasor.name], "solid" if phasor.quantity == "voltage" else "dash"
            traces.append(
                {
                    "type": "scatterpolar",
                    "subplot": polar,
                    "r": [0, phasor.size],
                    "theta": [phasor.angle_deg] * 2,
                }
                | {"line": {"color": colour, "dash": dash}, "marker": {"size": [0, 8], "opacity": 1}}
                | {"hoverinfo": "text", "text": ["", _as_text(phasor.hint)], "legendgroup": phasor.name}
            )
    return traces
