import numpy as np
import pytest
from grids import case_text, matpower_case, pypower_case, rows
from hypothesis import given
from hypothesis import strategies as st
from pypower.api import ext2int, makeLODF, makePTDF
from scipy.optimize import brentq

from gridhouse.pipelines.ingest import ingest
from gridhouse.pipelines.query import sql
from gridhouse.warehouse import GridhouseError, Warehouse, connect

RING = [(10, 7, 0.1), (7, 300, 0.2), (300, 42, 0.1), (42, 10, 0.3), (10, 300, 0.25)]
SWITCHING = "ts,branch_id,in_service\n"


def dense_lodf(path):
    """PYPOWER's matrix: [observed, outaged]."""
    case = ext2int(pypower_case(path))
    with np.errstate(all="ignore"):
        return np.asarray(makeLODF(case["branch"], makePTDF(case["baseMVA"], case["bus"], case["branch"], 0)))


def stored_lodf(house):
    found = rows(
        house,
        "select lodf(b.branch_id, a.branch_id) from branches a, branches b order by a.branch_id::int, b.branch_id::int",
    )
    return np.array(found, float).reshape(int(len(found) ** 0.5), -1)


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    return connect(Warehouse.open_or_create(tmp_path_factory.mktemp("empty")).path)


def test_lodf_equals_pypower_and_is_null_for_bridges(house):
    ingest(house, "grid", matpower_case("case118"))
    found, expected = stored_lodf(house), dense_lodf(matpower_case("case118"))
    bridges = np.isnan(found).all(axis=0)
    assert (np.flatnonzero(bridges) + 1).tolist() == [7, 9, 113, 133, 134, 176, 177, 183, 184]
    np.testing.assert_allclose(found[:, ~bridges], expected[:, ~bridges], atol=1e-9)


@pytest.mark.parametrize(
    "extra",
    [[(7, 10, 0.1)], [(42, 5, 0.1), (5, 42, 0.3)], [(7, 42, -0.04)], [(7, 42, 0.1, 0.9, 12)]],
    ids=["reversed twin", "double spur", "series capacitor", "phase shifter with a tap"],
)
def test_lodf_on_awkward_branches(house, write, extra):
    path = write("g.m", case_text(RING + extra))
    ingest(house, "grid", path)
    np.testing.assert_allclose(stored_lodf(house), dense_lodf(path), atol=1e-9)


def test_zero_reactance_is_the_limit_of_a_small_one(house, write):
    ingest(house, "grid", write("tie.m", case_text([*RING, (7, 42, 0)])))
    np.testing.assert_allclose(
        stored_lodf(house), dense_lodf(write("small.m", case_text([*RING, (7, 42, 1e-6)]))), atol=1e-4
    )


def test_islands_do_not_affect_each_other(house, write):
    ingest(
        house,
        "grid",
        write(
            "two.m", case_text([*RING, (1, 2, 0.1), (1, 2, 0.1), (1, 10, 0.1, 0, 0, 0)], references=[10, 1])
        ),
    )
    found = stored_lodf(house)
    np.testing.assert_allclose(found[:5, :5], dense_lodf(write("one.m", case_text(RING))), atol=1e-9)
    assert found[:, 5].tolist() == pytest.approx([0] * 5 + [-1, 1, 0])
    assert np.isnan(found[:, 7]).all()


def test_distances_are_taken_on_the_union(house, write):
    path = write("g.m", case_text([*RING, (7, 42, 0.15), (42, 5, 0.1)]))
    ingest(house, "grid", path)
    ingest(
        house,
        "switching",
        write("s.csv", SWITCHING + "2026-01-01,1,0\n2026-01-02,1,1\n2026-01-02,3,0\n2026-01-03,7,0\n"),
    )
    effects = abs(dense_lodf(path))
    shares = (effects.sum(axis=0) - 1) / 7
    one, two, three = (f"topology_at('2026-01-0{day}')" for day in (1, 2, 3))
    found = rows(
        house,
        f"select graph_distance({one}, {two}), graph_distance({two}, {one}), graph_distance({one}, {one}),"
        f" local_graph_distance({one}, {two}, 7), graph_distance({two}, {three}),"
        f" local_graph_distance({two}, {three}, 7),"
        f" lodf(1, 2, {one}), graph_distance({one}, null)",
    )[0]
    local = shares[0] + shares[2] * effects[[0, 1, 5], 2].max()
    assert found == pytest.approx([shares[0] + shares[2]] * 2 + [0, local, 1 / 6, 0, None, None])


def test_snapshots_match_circuits_by_their_ends(house, write):
    bigger = write("b.m", case_text([(7, 42, 0.15), *RING]))
    ingest(house, "grid", write("a.m", case_text(RING)))
    ingest(house, "grid", bigger, at="2026-02-01")
    expected = (abs(dense_lodf(bigger))[:, 0].sum() - 1) / 6
    assert rows(
        house,
        "select graph_distance(topology_at('2026-01-01'), topology_at('2026-02-01')), count(*) from branches",
    ) == [(pytest.approx(expected), 6)]


def test_a_state_that_recurs_has_one_id_whatever_the_logs_order(house, write):
    ingest(house, "grid", write("g.m", case_text(RING)))
    ingest(
        house,
        "switching",
        write("late.csv", SWITCHING + "2026-01-04,2,open\n2026-01-03,2,closed\n2026-01-05,2,open\n"),
    )
    ingest(house, "switching", write("early.csv", SWITCHING + "2026-01-02,2,false\n"))
    ingest(
        house,
        "grid",
        write("snapshot.m", case_text([RING[0], (*RING[1], 0, 0, 0), *RING[2:]])),
        at="2026-01-06",
    )
    periods = rows(
        house,
        "select topology_id, open_branch_ids from topology_periods join topologies using (topology_id)"
        " order by valid_from",
    )
    assert [opened for _, opened in periods] == [[], ["2"], [], ["2"]]
    assert periods[:2] == periods[2:]
    with pytest.raises(GridhouseError, match='"L9" is not a branch'):
        ingest(house, "switching", write("wrong.csv", SWITCHING + "2026-01-02,L9,false\n"))
    with pytest.raises(GridhouseError, match="'99' is not a branch"):
        sql(house, "select lodf(1, 99)")


@given(st.lists(st.floats(0, 3), min_size=1, max_size=30))
def test_temporal_weights_meet_the_papers_conditions(db, distances):
    level = brentq(lambda level: np.maximum(level - np.array(distances), 0).sum() - 1, 0, 5, xtol=1e-14)
    (found,) = db.execute("select temporal_weights(?)", [[*distances, None]]).fetchone()
    assert found == pytest.approx([*np.maximum(level - np.array(distances), 0), None], abs=1e-9)


def test_least_ticks_spreads_the_weight(db):
    (found,) = db.execute("select temporal_weights([0, 5, 5, 5, 5, 5, 5, 90], 4)").fetchone()
    assert found == pytest.approx([0.25, *[0.125] * 6, 0])


@given(
    st.lists(st.tuples(st.integers(-9, 9), st.integers(0, 8)), min_size=1, max_size=30), st.integers(0, 16)
)
def test_weighted_quantiles_equal_numpy(db, pairs, sixteenths):
    values, weights = ([*column, 1] for column in zip(*pairs, strict=True))
    q, low, median, high = np.quantile(
        values, [sixteenths / 16, 0.25, 0.5, 0.75], weights=weights, method="inverted_cdf"
    )
    query = "select weighted_quantile($v, $w, $q), weighted_median($v, $w), weighted_iqr($v, $w)"
    assert db.execute(query, {"v": [*values, None], "w": [*weights, 5], "q": sixteenths / 16}).fetchone() == (
        q,
        median,
        high - low,
    )


def test_weighted_functions_work_on_groups_and_refuse_nonsense(db):
    grouped = "select weighted_median(list(i), list(1)) from range(15000) t(i) group by i // 3 order by 1"
    assert db.execute(grouped).fetchall() == [(3 * n + 1,) for n in range(5000)]
    assert (
        db.execute(
            "select weighted_median(null, [1]), weighted_median([], []), temporal_weights(null)"
        ).fetchone()
        == (None,) * 3
    )
    for call, message in (
        ("[1, 2], [1], 0.5", "length"),
        ("[1], [-1], 0.5", "negative"),
        ("[1], [1], 95", "0.95"),
    ):
        with pytest.raises(Exception, match=message):
            db.execute(f"select weighted_quantile({call})").fetchall()
