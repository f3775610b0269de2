import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_array
from scipy.stats import entropy
from sklearn.metrics import adjusted_rand_score, silhouette_samples

from gridhouse.udfs.meters.itemset_clusters import cheapest_clusters, coolcat, k_modes
from gridhouse.udfs.meters.silhouettes import member_silhouettes, newcomer_silhouettes


@st.composite
def clustered(draw):
    """Members, their labels, and newcomers."""
    random = np.random.default_rng(draw(st.integers(0, 2**32 - 1)))
    clusters, width = draw(st.integers(2, 6)), draw(st.sampled_from([3, 20, 90]))
    labels = np.append(np.arange(clusters), random.integers(clusters, size=draw(st.integers(1, 30))))
    points = (random.random((len(labels) + 3, width)) < 0.3).astype(np.int64)
    return points[3:], labels, points[:3]


def expected_entropy(points, labels):
    shares = [(np.mean(labels == label), points[labels == label].mean(axis=0)) for label in set(labels)]
    return sum(weight * entropy([share, 1 - share]).sum() for weight, share in shares)


@given(clustered())
def test_silhouettes_equal_scikit_learns(case):
    members, labels, newcomers = case
    expected = silhouette_samples(members, labels, metric="hamming")
    assert member_silhouettes(csr_array(members), labels) == pytest.approx(expected, abs=1e-12)
    joined = labels[-3:]
    expected = [
        silhouette_samples(np.vstack([members, point]), np.append(labels, label), metric="hamming")[-1]
        for point, label in zip(newcomers, joined, strict=True)
    ]
    found = newcomer_silhouettes(csr_array(members), labels, csr_array(newcomers), joined)
    assert found == pytest.approx(expected, abs=1e-12)


@given(clustered())
def test_a_newcomer_joins_where_entropy_rises_least(case):
    members, labels, newcomers = case
    joined = cheapest_clusters(csr_array(members), labels, csr_array(newcomers))
    for point, label in zip(newcomers, joined, strict=True):
        after = [
            expected_entropy(np.vstack([members, point]), np.append(labels, n)) for n in np.unique(labels)
        ]
        assert after[label] == pytest.approx(min(after))


@pytest.mark.parametrize("clusterer", [coolcat, k_modes])
def test_clusterers_recover_separate_groups_and_repeat_themselves(clusterer):
    random = np.random.default_rng(0)
    groups = random.integers(4, size=300)
    rates = np.where(np.arange(80) // 20 == groups[:, None], 0.8, 0.02)
    points = csr_array((random.random(rates.shape) < rates).astype(np.int64))
    labels = clusterer(points, 4, 1)
    assert adjusted_rand_score(groups, labels) == 1
    assert (labels == clusterer(points, 4, 1)).all()
