import numpy as np
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from adcs.maths import matrix as m
from drawn import vectors

matrices = st.tuples(vectors(), vectors(), vectors())


@given(matrices, matrices, vectors())
def test_products_agree_with_numpy(a, b, v):
    assert_allclose(m.product(a, b), np.array(a) @ b, atol=1e-14)
    assert_allclose(m.product_transposed(a, b), a @ np.array(b).T, atol=1e-14)
    assert_allclose(m.apply(m.skew(v), a[0]), np.cross(v, a[0]), atol=1e-14)


@given(matrices)
def test_inverse_agrees_with_numpy(a):
    assume(abs(m.determinant(a)) > 1e-3)
    assert_allclose(m.inverse(a), np.linalg.inv(a), atol=1e-8)
