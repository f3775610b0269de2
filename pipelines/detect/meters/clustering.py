"""Steps 5 and 6: cluster the normal itemsets, then see how well each of the others fits in."""

import numpy as np
import polars as pl
from scipy.sparse import csr_array

from ....udfs.meters.itemset_clusters import cheapest_clusters, coolcat, k_modes, membership_matrix
from ....udfs.meters.silhouettes import member_silhouettes, newcomer_silhouettes
from ...common.progress import warn
from .settings import Settings


def as_matrix(itemsets: pl.DataFrame) -> csr_array:
    """A row for each itemset, with a 1 for each of its event types and context items."""
    parts = [itemsets[name] for name in ("items", "context")]
    return membership_matrix(
        *(
            (part.list.len().to_numpy(), part.explode().drop_nulls().rank("dense").to_numpy() - 1)
            for part in parts
        )
    )


def cluster(
    normal: pl.DataFrame, others: pl.DataFrame, settings: Settings
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Both frames with `cluster_id` and `silhouette`."""
    if not normal.height:
        unknown = {"cluster_id": pl.lit(None, pl.Int32), "silhouette": pl.lit(None, pl.Float64)}
        warn("No itemset is frequent on two meters, so none is normal and there are no clusters.")
        return normal.with_columns(**unknown), others.with_columns(**unknown)
    if normal.height < settings.clusters:
        warn(
            f"There are fewer normal itemsets ({normal.height}) than clusters ({settings.clusters}), "
            "so each is a cluster of its own."
        )
    matrix = as_matrix(pl.concat(frame.select("items", "context") for frame in (normal, others)))
    members, newcomers = matrix[: normal.height], matrix[normal.height :]
    if normal.height <= settings.clusters:
        labels = np.arange(normal.height)
    else:
        clusterer = coolcat if settings.clusterer == "coolcat" else k_modes
        labels = clusterer(members, settings.clusters, settings.seed)
    joined = cheapest_clusters(members, labels, newcomers)
    return (
        normal.with_columns(
            cluster_id=labels + 1, silhouette=pl.Series(member_silhouettes(members, labels), nan_to_null=True)
        ),
        others.with_columns(
            cluster_id=joined + 1,
            silhouette=pl.Series(newcomer_silhouettes(members, labels, newcomers, joined), nan_to_null=True),
        ),
    )
