import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from gridhouse.udfs.grid.sparse_inverse import inverse_entries


@given(st.integers(0, 2**32), st.integers(2, 40))
def test_inverse_entries_equal_the_dense_inverse(seed, size):
    random = np.random.default_rng(seed)
    matrix = sparse.random_array((size, size), density=0.15, rng=random) + size * sparse.eye_array(size)
    rows, columns = random.integers(size, size=(2, 30))
    expected = np.linalg.inv(matrix.toarray())[rows, columns]
    np.testing.assert_allclose(inverse_entries(matrix, rows, columns), expected, atol=1e-12)
