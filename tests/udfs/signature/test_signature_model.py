import numpy as np
import pytest
from grids import matpower_case, pypower_case, stored_network
from hypothesis import given
from hypothesis import strategies as st
from pypower.api import ppoption, runpf
from scipy import sparse
from scipy.stats import multivariate_normal

from gridhouse.udfs.grid.lodf import DcFlow
from gridhouse.udfs.grid.sparse_inverse import inverse_entries
from gridhouse.udfs.signature.evidence import Matcher, line_factors, log_factor, total_odds
from gridhouse.udfs.signature.noise import Noise
from gridhouse.udfs.signature.response import Channels, Response

seeds = st.integers(0, 2**32)
WATCHED = Channels(np.repeat(np.arange(0, 41, 2), 2), np.tile([2, 3], 21))


@given(seeds, st.integers(2, 40))
def test_inverse_entries_equal_the_dense_inverse(seed, size):
    random = np.random.default_rng(seed)
    matrix = sparse.random_array((size, size), density=0.15, rng=random) + size * sparse.eye_array(size)
    rows, columns = random.integers(size, size=(2, 30))
    expected = np.linalg.inv(matrix.toarray())[rows, columns]
    np.testing.assert_allclose(inverse_entries(matrix, rows, columns), expected, atol=1e-12)


@pytest.mark.parametrize(
    ("line", "closing"), [(0, False), (7, False), (20, False), (30, False), (7, True), (20, True)]
)
def test_signatures_are_close_to_pypowers_two_power_flows(house, line, closing):
    def to_end_flows(in_service):
        case = pypower_case(matpower_case("case30"))
        case["branch"][line, 10] = in_service
        return runpf(case, ppoption(VERBOSE=0, OUT_ALL=0))[0]["branch"][::2, 15:17].ravel() / 100

    network = stored_network(house, matpower_case("case30"))
    response = Response(network.without(line) if closing else network, WATCHED, 1.0)
    step = to_end_flows(closing) - to_end_flows(not closing)
    # An open line is linearised across its whole angle gap, where the second-order terms are larger.
    assert np.linalg.norm(response.signatures[line] - step) < (0.12 if closing else 0.05) * np.linalg.norm(
        step
    )


def test_where_ac_does_not_solve_the_signatures_are_dc(house):
    network = stored_network(house, matpower_case("case30"))
    response, dc = Response(network, WATCHED, 20.0), DcFlow(network)
    assert not response.is_ac
    expected = -dc.lodf(7)[::2] * dc.flows(dc.operating_angles(20.0))[7]
    np.testing.assert_allclose(response.signatures[7, ::2], expected, atol=1e-9)


@given(seeds)
def test_odds_equal_a_ratio_of_densities_on_the_channels_present(seed):
    random = np.random.default_rng(seed)
    mix, patterns, change = random.normal(size=(6, 6)), random.normal(size=(3, 6)), 3 * random.normal(size=6)
    covariance, absent, present = mix @ mix.T + np.eye(6), np.array([1, 4]), np.array([0, 2, 3, 5])
    matcher, own, pattern = (
        Matcher(covariance, patterns, np.arange(6) // 2, np.ones(6)),
        covariance[np.ix_(present, present)],
        patterns[0, present],
    )
    expected = multivariate_normal(0.9 * pattern, own + 0.04 * np.outer(pattern, pattern)).logpdf(
        change[present]
    )
    expected -= multivariate_normal(cov=own).logpdf(change[present])
    matcher.fill_in(change, absent)
    match, energy = matcher.match(change)[1], matcher.energy_without(absent)
    assert log_factor(match, energy, 0.9, 0.2)[0] == pytest.approx(expected, abs=1e-4)
    total = np.logaddexp.reduce(line_factors(match, energy, 0.9, np.full(3, 0.2)))
    assert total < 2 or total_odds(match, energy, 0.9, np.full(3, 0.2), np.ones(3)) == pytest.approx(
        total, abs=0.05
    )


def test_the_noise_fit_recovers_known_variances(house):
    response, random = (
        Response(stored_network(house, matpower_case("case30")), WATCHED, 1.0),
        np.random.default_rng(0),
    )
    size = np.full((2, 42), 0.1)
    truth = Noise(np.array([4e-4, 0, 0, 0, 0, 1e-8, 0]), reading_size=size)
    noise = Noise(reading_size=size)
    white = noise.fit(response, random.multivariate_normal(np.zeros(42), truth.physical(response), 600), 30)
    assert noise.variances[0] == pytest.approx(4e-4, rel=0.2)
    assert (white**2).mean() == pytest.approx(1, abs=0.1)


def test_inflation_is_the_variance_that_the_covariance_misses():
    quiet = np.random.default_rng(0).normal(size=(4000, 6)) * [1, 1, 1, 1, 2, 1]
    matcher = Matcher(np.eye(6), np.eye(6)[[0, 4]], np.array([0, 0, 1, 1, 2, 2]), np.ones(6))
    lines, sensors = matcher.measured_inflation(quiet)
    assert (*lines, *sensors) == pytest.approx((1, 4, 1, 1, 4), rel=0.06)
