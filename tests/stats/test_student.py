import numpy as np
import pytest
from scipy import stats

from climrank.stats.student import quantile, upper_tail


def test_the_tail_is_scipys():
    df = np.r_[1:60, 139, 500, 1001, np.nan]
    t = np.tile(np.r_[0, np.geomspace(1e-3, 1e3, 60), -2, np.inf, np.nan], (len(df), 1))
    np.testing.assert_allclose(upper_tail(df, t), stats.t.sf(abs(t), df[:, None]), rtol=1e-9)


def test_series_may_share_their_degrees_of_freedom():
    t = np.random.default_rng(0).normal(size=(37, 3)) * 3
    np.testing.assert_array_equal(upper_tail(np.array([9.0]), t), upper_tail(np.full(37, 9.0), t))


@pytest.mark.parametrize("probability", [0.6, 0.8, 0.975, 0.9999])
def test_the_quantile_is_scipys(probability):
    df = np.r_[np.geomspace(1, 1e4, 200), np.nan]
    np.testing.assert_allclose(quantile(df, probability), stats.t.ppf(probability, df), rtol=1e-10)
