"""The pooled test, breaks and the indices' effects. All data are synthetic."""

import warnings

import numpy as np
import pytest
import xarray as xr
from scipy import linalg, stats

import climrank
from benchmarks.maps import Case, measure, simulate
from climrank import ClimrankWarning, InputError, trend_test
from climrank.stats.years import breaks
from tests import samples

INDEX = samples.index()


def yearly(case, seed=0):
    return simulate(case, np.random.default_rng(seed))


@pytest.mark.parametrize("noise", ["white", "AR(1) 0.5", "decadal"])
@pytest.mark.slow
def test_level_of_the_pooled_test_and_of_the_warning(noise):
    found = measure(Case(noise, 45), 100, seed=1)
    assert 0.025 < found["pooled"] < 0.07
    assert max(found["any finding"], found["warning"], found["break"]) <= 0.08


def test_power_beats_the_robust_tests():
    found = measure(Case("white", 30, "straight"), 40, seed=1)
    assert found["pooled 0.005"] > 1.35 * found["robust 0.005"]


@pytest.mark.filterwarnings("ignore:The finding leaves out", "ignore:Doubted")
def test_level_with_gaps_part_years_and_several_covariates():
    rng, pvalues = np.random.default_rng(0), []
    for seed in range(6):
        field = samples.rain(30, range(20), range(20), "MS", seed=seed)[7:-4]
        field = field.where(rng.random(field.shape) > 0.1)
        field[100:130, ::2] = np.nan
        pvalues.append(trend_test(field, [INDEX, samples.index(seed=7)]).pooled_p_value)
    assert 0.03 < np.mean(np.array(pvalues) <= 0.05) < 0.065


def test_chunks_and_order_change_nothing():
    field, index = yearly(Case("decadal", 30, "straight"))
    whole = trend_test(field, index)
    xr.testing.assert_identical(trend_test(field.chunk(series=7), index).compute(), whole)
    backwards = trend_test(field[::-1], index).isel(series=slice(None, None, -1))
    means = [name for name in whole if name.startswith(("region_", "map_"))]  # sums, in order
    xr.testing.assert_identical(backwards.drop_vars(means), whole.drop_vars(means))
    xr.testing.assert_allclose(backwards[means], whole[means], rtol=1e-9)


def test_with_few_series_it_is_the_robust_test_and_says_so():
    result = trend_test(samples.rain(), INDEX)
    np.testing.assert_array_equal(result.pooled_p_value, result.robust_p_value)
    assert result.pooled_series == 0
    assert "too few" in result.pooled_p_value.comment


def test_the_step_search_equals_plain_generalised_least_squares(monkeypatch):
    monkeypatch.setattr(breaks, "SEARCH_RHOS", (0.45,))
    field, index = yearly(Case("white", 25))
    result, time = trend_test(field[:5], index), np.arange(25.0)
    whiten = linalg.inv(linalg.cholesky(linalg.toeplitz(0.45**time), lower=True))
    for series, year in zip(field[:5], result.break_year, strict=True):
        smooth = np.c_[np.vander(time, 3), stats.rankdata(index)]
        fits = {
            (k, i): np.linalg.lstsq(whiten @ np.c_[smooth, time >= k], whiten @ y)[1].item()
            / np.linalg.lstsq(whiten @ smooth, whiten @ y)[1].item()
            for k in range(4, 22)
            for i, y in enumerate([stats.rankdata(series), series.values])
        }
        assert year == 1961 + min(fits, key=fits.get)[0]


def test_a_step_is_told_from_a_trend():
    field, index = yearly(Case("white", 60))
    time = np.arange(60)
    field[:30] += 4 * (time >= 35)
    field[100:150] += time / 15
    with pytest.warns(ClimrankWarning, match="break in 1996, mostly in the level.*--step-at 1996"):
        result = trend_test(field, index)
    assert (result.finding[:30] == 2).all()
    assert result.step_year[:30].median() == 1996
    assert result.step_size[:30].mean() == pytest.approx(4, abs=0.6)
    assert (result.finding[100:150] == 1).mean() > 0.9
    allowed = trend_test(field, index, step_at=1996)
    assert allowed.effect_step_in_1996[:30].mean() == pytest.approx(4, abs=0.6)
    assert (allowed.finding[:30] == 0).all()
    with pytest.raises(InputError, match="1962 to 2020"):
        trend_test(field, index, step_at=1961)


def test_lost_drizzle_is_named_with_the_change_of_files(tmp_path):
    field = samples.rain(24, range(6), range(6)) / 3
    packing = {"pr": {"dtype": "i2", "scale_factor": 0.01, "_FillValue": -1}}
    samples.write(field[:4380], tmp_path / "a.nc")
    samples.write(field[4380:].where(lambda f: f > 0.5, 0), tmp_path / "b.nc", encoding=packing)
    said = " of 36 series break in 1993, mostly in the share of drizzle.*packing.*--wet-threshold"
    with pytest.warns(ClimrankWarning, match=said):
        result = trend_test(climrank.open_field(tmp_path), INDEX).compute()
    assert not result.finding.isin([-1, 1]).any()
    cured = trend_test(climrank.open_field(tmp_path), INDEX, wet_threshold=1.005)
    assert cured.common_break_year.isnull()


def test_a_planted_effect_is_recovered():
    field, index = yearly(Case("white", 140))
    other = index.copy(data=np.random.default_rng(5).normal(3, 10, 140)).rename("Niño 3.4")
    result = trend_test(field - 0.02 * other, [index.rename("soi"), other])
    error = 3 / np.sqrt(140 * 40)  # three standard errors of the map's mean
    assert result.effect_soi.mean() == pytest.approx(0.5 * float(index.std()), abs=error)
    assert result.effect_Nino_3_4.mean() == pytest.approx(-0.02 * float(other.std()), abs=error)
    assert result.variance_explained.mean() == pytest.approx(0.29 / 1.29, abs=0.05)
    np.testing.assert_allclose(trend_test(field, index).slope_unadjusted, trend_test(field).slope)


@pytest.mark.parametrize("confidence", [0.8, 0.95])
def test_the_slopes_p_value_agrees_with_its_interval(confidence):
    result = trend_test(*yearly(Case("white", 30, "straight")), confidence=confidence)
    excludes_zero = result.slope_low * result.slope_high > 0
    assert 0 < excludes_zero.mean() < 1
    np.testing.assert_array_equal(result.slope_p_value < 1 - confidence, excludes_zero)


def test_cpc_breaks_in_2007(real):
    field = climrank.open_field(real / "grids/cpc_daily_ne_brazil").load()
    soi = climrank.read_index(real / "indices/cpc_soi.txt")
    with pytest.warns(ClimrankWarning, match="break in 2007, mostly in the share of drizzle"):
        result = trend_test(field, soi)
    assert ((result.break_year == 2007) & (result.break_p_value <= 0.05)).sum() >= 150
    assert ((result.fdr_reject == 1) & (result.slope_p_value > 0.05)).sum() == 17
    with warnings.catch_warnings(action="ignore"):
        allowed = trend_test(field, soi, step_at=2007)
    assert (allowed.robust_reject.sum(), allowed.fdr_reject.sum()) == (15, 0)
