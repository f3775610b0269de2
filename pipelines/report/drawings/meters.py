"""The paper's two pictures, as SVG. Their size does not grow with the fleet."""

import io
import warnings
from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from ....udfs.arrays import FloatArray
from ....warehouse import model
from ....warehouse.connection import Connection, fetch_records, fetch_value
from ...detect.meters.settings import Settings

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LABELLED = 5  # The highest-scoring meters are named.
_COLOURS = ("C0", "C1", "C2", "navy", "C4", "C5", "C6", "C7", "C8", "C9")  # Red is kept for anomalies.
_WORST = "#c1121f"
_STYLE: Any = {"svg.fonttype": "none", "svg.hashsalt": "gridhouse", "text.parse_math": False, "font.size": 9}
_QUERIES = ("silhouette_threshold", "silhouette_bands", "normal_itemset_sample", "lone_itemset_sample")


@cache
def queries() -> dict[str, str]:
    """The SQL behind both pictures, by name."""
    return {name: text for name, text in model.sql_files("report").items() if name in _QUERIES}


def silhouette_plot(db: Connection) -> str:
    """The silhouettes in each normal cluster, and below them those of the itemsets of one meter only."""
    return _svg(lambda axes: _draw_silhouettes(axes, db), "How well itemsets fit their clusters", 0.27, 0.97)


def cluster_plot(db: Connection) -> str:
    """A sample of each cluster on two principal components, with the highest-scoring meters marked."""
    return _svg(lambda axes: _draw_clusters(axes, db), "Clusters of normal itemsets", 0.13, 0.8)


def _svg(draw: Callable[["Axes"], None], title: str, left: float, right: float) -> str:
    import matplotlib  # Slow to import.
    from matplotlib.figure import Figure

    # Fixed margins, since fitting them takes longer than the drawing.
    text, frame = io.StringIO(), (left, 0.19, right - left, 0.73)
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # The browser draws the text, in its own fonts.
        figure = Figure(figsize=(5, 4))
        axes = figure.add_axes(frame, title=title)
        axes.spines[["top", "right"]].set_visible(False)
        draw(axes)
        figure.savefig(text, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return text.getvalue()[text.getvalue().index("<svg") :]


def _colour(cluster_id: int) -> str:
    return _COLOURS[(cluster_id - 1) % len(_COLOURS)]


def _say(axes: "Axes", message: str) -> None:
    axes.set_axis_off()
    axes.text(0.5, 0.5, message, ha="center", transform=axes.transAxes)


def _draw_silhouettes(axes: "Axes", db: Connection) -> None:
    bands = sorted(
        fetch_records(db, queries()["silhouette_bands"]), key=lambda band: band["cluster_id"] is None
    )
    if len(bands) < 2:
        _say(axes, "Silhouettes need two or more clusters of normal itemsets.")
        return
    labels = []
    for row, band in enumerate(bands):
        number, widths = band["cluster_id"], band["quantiles"]
        heights = row + np.linspace(-0.45, 0.45, len(widths))
        axes.fill_betweenx(heights, widths, color=_colour(number) if number else _WORST, linewidth=0)
        labels.append(f"{f'Cluster {number}' if number else 'One meter'} ({band['itemset_count']:,})")
    stride = -(-len(bands) // 25)
    named = list(range(len(bands) - 1, -1, -stride))
    axes.set_yticks(named, [labels[row] for row in named])
    threshold = fetch_value(db, queries()["silhouette_threshold"])
    threshold = Settings.silhouette_threshold if threshold is None else threshold
    label = f"Threshold {threshold:g}, reached by {bands[-1]['below_threshold'] or 0:,} of the red itemsets"
    axes.axvline(threshold, color="black", linestyle="--", linewidth=0.8, label=label)
    axes.axvline(0, color="grey", linewidth=0.5)
    axes.invert_yaxis()
    axes.set_xlabel("Silhouette, from each band's best to its worst")
    axes.legend(loc="upper center", bbox_to_anchor=(0.45, -0.15), frameon=False)


def _draw_clusters(axes: "Axes", db: Connection) -> None:
    from matplotlib.patches import Ellipse

    normal, lone = (fetch_records(db, queries()[f"{name}_itemset_sample"]) for name in ("normal", "lone"))
    if len(normal) < 3:
        _say(axes, "There are too few normal itemsets to draw.")
        return
    projected, (first, second) = _principal_components(normal, lone)
    points, lone_points = np.split(projected, [len(normal)])
    clusters = np.array([row["cluster_id"] for row in normal])
    for cluster_id in np.unique(clusters).tolist():
        members, colour = points[clusters == cluster_id], _colour(cluster_id)
        centre = members.mean(axis=0)
        variances, directions = np.linalg.eigh(np.cov(members, rowvar=False, bias=True))
        width, height = 4 * np.sqrt(variances.clip(0))
        angle = np.degrees(np.arctan2(directions[1, 0], directions[0, 0]))
        axes.add_patch(Ellipse(centre, width, height, angle=angle, color=colour, alpha=0.12))
        axes.plot(*members.T, ".", color=colour, markersize=3)
        axes.annotate(str(cluster_id), centre, weight="bold", ha="center", va="center")
    if lone:
        label = "A meter's own top itemset"
        axes.plot(*lone_points.T, "x", color="dimgrey", markersize=3, markeredgewidth=0.5, label=label)
        axes.plot(*lone_points[:_LABELLED].T, "D", color=_WORST, markersize=5, label="The highest scores")
        axes.legend(loc="upper center", bbox_to_anchor=(0.55, -0.15), ncols=2, frameon=False)
    # Labels stand in a column beside the plot, in the order of their points, so that none overlap.
    for place, index in enumerate(np.argsort(-lone_points[:_LABELLED, 1], kind="stable").tolist()):
        axes.annotate(
            "".join(filter(str.isprintable, lone[index]["meter_id"]))[:20],
            (lone_points[index, 0], lone_points[index, 1]),
            (1.01, 0.7 - 0.1 * place),
            textcoords="axes fraction",
            color=_WORST,
            arrowprops={"arrowstyle": "-", "color": _WORST, "linewidth": 0.4, "relpos": (0, 0.5)},
        )
    axes.set_xlabel(f"First principal component ({first:.0%} of the variance)")
    axes.set_ylabel(f"Second principal component ({second:.0%})")


def _principal_components(
    normal: list[dict[str, Any]], lone: list[dict[str, Any]]
) -> tuple[FloatArray, FloatArray]:
    """All itemsets on the first two components of the normal ones, and those components' shares of variance."""
    sets = [{(part, name) for part in ("items", "context") for name in row[part]} for row in normal + lone]
    columns = sorted(set().union(*sets[: len(normal)]))
    matrix = np.array([[column in members for column in columns] for members in sets], float)
    matrix = np.pad(matrix - matrix[: len(normal)].mean(axis=0), ((0, 0), (0, 1)))
    _, sizes, directions = np.linalg.svd(matrix[: len(normal)], full_matrices=False)
    # A direction's sign is arbitrary, and the picture must not flip between machines.
    signs = np.sign(directions[[0, 1], abs(directions[:2]).round(6).argmax(axis=1)])
    return (matrix @ directions[:2].T * signs).round(6), sizes[:2] ** 2 / max((sizes**2).sum(), 1e-12)
