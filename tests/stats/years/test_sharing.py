"""What series share is computed once. That must not show in any result."""

import numpy as np
import pytest
import xarray as xr
from scipy import special

from climrank import trend_test
from climrank.stats.years import steps
from climrank.stats.years.months import Months

TIME = xr.date_range("1981-01-01", periods=32 * 12, freq="MS")
INDEX = xr.DataArray(np.random.default_rng(1).normal(size=len(TIME)), {"time": TIME}, name="soi")


def patchy_field():
    """Synthetic. Most series are whole; some lack a month, a year, or everything."""
    rng = np.random.default_rng(0)
    values = rng.normal(size=(150, len(TIME))) + np.linspace(0, 1, len(TIME))
    values[::10, 200:] += 3
    values[np.arange(5, 150, 13), rng.integers(len(TIME), size=12)] = np.nan
    values[3::29, 24:36] = values[7::41, 60:72] = values[::47] = np.nan
    return xr.DataArray(values, {"time": TIME}, ("place", "time"), "tas")


@pytest.mark.filterwarnings("ignore::climrank.core.errors.ClimrankWarning")
def test_a_series_has_the_same_bits_among_many_and_among_few():
    field = patchy_field()
    together = trend_test(field, INDEX)
    assert (together.finding == 2).any()
    for size in (1, 7):
        xr.testing.assert_equal(trend_test(field.chunk(place=size), INDEX).compute(), together)


@pytest.mark.filterwarnings("ignore::climrank.core.errors.ClimrankWarning")
def test_the_finding_is_the_same_if_nothing_is_shared(monkeypatch):
    shared = trend_test(patchy_field(), INDEX)
    monkeypatch.setattr("climrank.stats.years.variables._is_usual", lambda _, n: np.zeros(n, bool))
    xr.testing.assert_allclose(trend_test(patchy_field(), INDEX), shared, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("lacking", [[], [0, 1, 119], [50]])
def test_anomalies_whether_or_not_the_seasons_come_in_turn(lacking):
    year, season = np.divmod(np.delete(np.arange(120), lacking), 12)
    values = np.random.default_rng(2).normal(size=(3, len(year)))
    normals = np.stack([values[:, season == s].mean(axis=1) for s in season], axis=1)
    expected = np.stack([(values - normals)[:, year == y].sum(axis=1) for y in range(10)], axis=1)
    found = Months.of(year, season).yearly_anomalies(values, np.ones((1, len(year))))
    np.testing.assert_allclose(found, expected, atol=1e-12)


@pytest.mark.parametrize("a", [0.05, 0.5, 1.2])
def test_owens_t_is_scipys(a):
    z = np.linspace(0, 37, 500)
    np.testing.assert_allclose(steps._owens_t(z, a), special.owens_t(z, a), rtol=1e-11)


def test_a_row_that_no_series_shares_gives_no_sums():
    """As for the indices of a run that has none. A row of sums would be read from stray memory."""
    months = Months.of(*np.divmod(np.arange(24), 12))
    assert months.counts(np.ones((0, 24), bool)).shape == (0, 24)
    assert months.sums(np.ones((0, 24)), np.ones((1, 24), bool)).shape == (0, 24)
