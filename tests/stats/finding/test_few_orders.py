"""Signs and small counts fall into few orders, so even a perfect one is not very rare."""

from math import comb, factorial

import numpy as np
import pytest
import xarray as xr

from climrank import trend_test
from tests import samples

pytestmark = pytest.mark.filterwarnings("ignore::climrank.core.errors.ClimrankWarning")


def years(values):
    time = samples.dates("1980-01-01", len(values), "YS")
    return xr.DataArray(np.array(values, float), {"time": time}, ("time", "x")[: np.ndim(values)])


def test_a_record_that_always_rises_has_the_chance_of_that_order():
    assert trend_test(years(range(12))).finding_p_value == pytest.approx(2 / factorial(12))


@pytest.mark.parametrize(
    ("values", "scores"),
    [([13, 11, 14, 12, 15, 18, 16, 19, 17, 20], "median"), ([0] * 5 + [1] * 5, "wilcoxon")],
)
def test_a_clean_split_has_the_chance_of_that_split(values, scores):
    result = trend_test(years(values), scores=scores)
    assert result.finding_p_value == pytest.approx(2 / comb(10, 5))
    assert result.break_p_value >= 2 / comb(10, 5)
    assert result.finding_slope_low < 0.9 * result.finding_slope < result.finding_slope_high


@pytest.mark.parametrize("n_years", [10, 11, 14])
@pytest.mark.parametrize("kind", ["signs", "events", "counts"])
def test_short_noise_has_no_finding(kind, n_years):
    rng, shape = np.random.default_rng(0), (n_years, 5000)
    noise = {
        "signs": rng.normal(500, 50, shape),
        "events": rng.random(shape) < 0.5,
        "counts": rng.poisson(0.7, shape),
    }
    result = trend_test(years(noise[kind]), scores="median" if kind == "signs" else "wilcoxon")
    varies = np.ptp(1.0 * noise[kind], axis=0) > 0
    assert (result.finding[varies] == 0).all()
    leaves_out_zero = (result.finding_slope_low > 0) | (result.finding_slope_high < 0)
    assert (leaves_out_zero == (result.finding_p_value <= 0.05)).all()
