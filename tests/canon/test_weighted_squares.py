import pytest

import dcp as cp


def test_a_parameter_may_weigh_a_sum_of_squares_and_terms_with_parameters():
    x, p, q = cp.Variable(), cp.Parameter(nonneg=True, value=2.0), cp.Parameter(value=3.0)
    for cost, best, at in [
        (p * (x**2 + q * x), -4.5, -1.5),
        (p * ((x - 1) ** 2 + q), 6, 1),
        ((x**2 + q * x) / p, -1.125, -1.5),
    ]:
        assert cp.Problem(cp.Minimize(cost)).solve() == pytest.approx(best)
        assert x.value == pytest.approx(at)
