"""The finding answers for the amount of rain. All data are synthetic, unless they are `real`."""

import numpy as np
import pytest
import xarray as xr

import climrank
from benchmarks import finding as calibration
from benchmarks import overview
from benchmarks.maps import Case, simulate
from climrank import ClimrankWarning, trend_test
from climrank.core.schema import RobustStatus, Shape
from tests import samples

INDEX = samples.index()
SIZES = ["finding_slope", "finding_slope_low", "finding_slope_high", "detectable_slope"]
T = np.linspace(0, 1, 45)
ignores_warnings = pytest.mark.filterwarnings("ignore::climrank.core.errors.ClimrankWarning")


def white(n_series, seed=0, years=45):
    values = np.random.default_rng(seed).normal(size=(n_series, years))
    return xr.DataArray(values, {"year": 1961 + np.arange(years)}, ("series", "year"))


def assert_consistent(result):
    found, low, high = result.finding, result.finding_slope_low, result.finding_slope_high
    assert ((low > 0) | (found != 1)).all()
    assert ((high < 0) | (found != -1)).all()
    assert ((low * high > 0) | (found != 2)).all()
    assert not ((low > result.finding_slope) | (result.finding_slope > high)).any()
    is_significant = result.finding_p_value < 1 - result.finding_confidence
    np.testing.assert_array_equal(is_significant, low * high > 0)
    assert (result.step_year.notnull() | (found != 2)).all()


@ignores_warnings
@pytest.mark.parametrize("side", [2, 6])
def test_days_months_and_yearly_totals_agree(side):
    days = samples.rain(24, range(side), range(side), calendar="standard").astype(float)
    days *= 1 + np.sin(days.time.dt.month) / 2
    days[:, 0] *= np.linspace(1, 1.4, len(days))[:, None]
    days = days.rename("pr").assign_attrs(units="mm/day")
    wanted = trend_test(days, INDEX)
    assert (wanted.finding[0] == 1).all()
    for field, options in [
        (days, {"resample": "monthly-mean"}),
        (days, {"resample": "monthly-total"}),
        (days, {"resample": "yearly-total"}),
        (days.resample(time="MS").mean(keep_attrs=True), {}),
        (days.resample(time="MS").sum().assign_attrs(units="mm"), {}),
        (days.resample(time="YS").sum().assign_attrs(units="mm"), {}),
    ]:
        result = trend_test(field, INDEX, **options)
        np.testing.assert_array_equal(result.finding, wanted.finding)
        np.testing.assert_allclose(result.finding_p_value, wanted.finding_p_value, rtol=1e-6)
        shares = [r.finding_slope / r.region_mean for r in (result, wanted)]
        np.testing.assert_allclose(*shares, atol=1e-4)


def rain_on_ever_fewer_days(totals):
    """Each year's total falls on a share of the days that goes from a half to a fifth."""
    field, rng = samples.rain(len(totals), [0], range(totals.shape[1])), np.random.default_rng(0)
    is_wet = rng.random(field.shape) < np.linspace(0.5, 0.2, len(field))[:, None, None]
    days = (is_wet * rng.gamma(2, size=field.shape)).reshape(len(totals), 365, -1)
    days *= totals[:, None] / days.sum(axis=1, keepdims=True)
    return field.copy(data=days.reshape(field.shape))


@ignores_warnings
@pytest.mark.parametrize("n_series", [1, 40])
@pytest.mark.parametrize(("rise", "noise", "finding"), [(0, 0, 0), (0, 100, 0), (500, 100, 1)])
def test_the_finding_follows_totals_and_not_wet_days(rise, noise, finding, n_series):
    totals = 1000 + rise * T[:, None] + noise * white(n_series).values.T
    result = trend_test(rain_on_ever_fewer_days(totals))
    assert (result.robust_direction == -1).all()
    assert result.robust_reject.all()
    assert (result.finding == finding).all()


def test_one_more_series_changes_little_and_no_size():
    field, index = simulate(Case("decadal", 40, "straight"), np.random.default_rng(0))
    fewer, more = (trend_test(field[::5][:n], index).isel(series=slice(29)) for n in (29, 30))
    np.testing.assert_allclose(fewer.variance_factor, more.variance_factor, rtol=0.1)
    assert (fewer.finding != more.finding).sum() <= 2
    assert fewer.finding.any()
    assert fewer.finding_slope.equals(more.finding_slope)
    assert trend_test(field[0], index).finding_slope == more.finding_slope[0]


@ignores_warnings
@pytest.mark.parametrize("seed", range(6))
def test_p_value_slope_and_interval_never_disagree(seed):
    rng, field = np.random.default_rng(seed), white((8, 60)[seed % 2], seed)
    field += rng.normal(size=(len(field), 1)) * (T, T**3, T > 0.5)[seed % 3] * 2
    field[:2] += 6 * (T > 0.3)
    field[2:5] = np.exp(2 * field[2:5])
    field[5:8] = field[5:8].clip(min=0).round()
    field = field.where(rng.random(field.shape) > 0.1)
    assert_consistent(trend_test(field, white(1, 99)[0]))


def test_a_loose_false_discovery_rate_narrows_the_intervals_and_says_so():
    field = white(60) + 1.2 * T
    with pytest.warns(ClimrankWarning, match="80% confidence"):
        assert_consistent(trend_test(field, fdr_level=0.2))
    assert trend_test(field + 5 * T, confidence=0.99).finding_confidence == 0.99


@pytest.mark.parametrize(
    ("course", "shape", "year"),
    [
        (T, Shape.STRAIGHT, np.nan),
        (np.maximum(T - 0.55, 0) / 0.45, Shape.LATE, 1990),
        (1 - np.exp(-3 * T), Shape.EARLY, 1979),
        (np.tanh(10 * (T - 0.5)) / 2, Shape.MIDWAY, 1983),
        (0.4 * (T > 0.4), Shape.STEP, 1979),
    ],
)
def test_the_shape_describes_the_regional_mean_and_decides_nothing(course, shape, year):
    field = white(300) + 2.5 * course
    field[0] = white(1, 5)[0] + 3 * T
    result = trend_test(field)
    np.testing.assert_equal(
        [result.finding_shape.item(), result.finding_shape_year.item()], [shape, year]
    )
    assert result.finding[0] == 1
    assert result.finding_slope[0] == trend_test(field[0]).finding_slope
    assert (result.finding == 2).mean() < 0.15  # a steep transition is nearly a step


@ignores_warnings
def test_a_step_is_abrupt_only_on_a_places_own_evidence():
    """Of the places that share one step, those with a small one show no more than a trend."""
    field = white(300)
    field[:100] -= np.repeat([1.5, 5], 50)[:, None] * (T > 0.4)
    result = trend_test(field)
    assert (result.finding[:50] == -1).mean() > 0.5
    assert (result.finding[:50] == 2).mean() < 0.2
    assert (result.finding[50:100] == 2).mean() > 0.9
    assert result.step_year[50:100].median() == 1979
    assert result.step_size[50:100].mean() == pytest.approx(-5, abs=0.2)


def test_a_step_is_no_second_chance_and_is_told_apart():
    field = white(40)
    field[0, 41:] += 12
    result = trend_test(field)
    assert result.finding_p_value[0] > 0.05 / 40
    assert (result.finding[0], result.step_year[0]) == (0, 2002)
    words = " ".join(str(climrank.describe(result)).split())
    assert "None of the 40 series shows a change" in words
    assert "Apart from any trend, the record steps up abruptly at 1, in 2002, by 1" in words


@pytest.mark.parametrize("n_series", [1, 100])
def test_one_series_step_is_found_and_two_flood_years_are_none(n_series):
    stepping, flooded = white(n_series), white(n_series)
    stepping[0, 20:] += 8
    flooded[0, 20:22] += 40
    result = trend_test(stepping)
    assert (result.finding[0], result.step_year[0]) == (2, 1981)
    assert result.step_size[0] == pytest.approx(8, abs=1.5)
    assert not trend_test(flooded).finding.any()


def test_a_step_out_of_a_decline_is_as_large_as_the_two_means_differ():
    field = white(1)
    field[0, :20] -= np.linspace(0, 8, 20)
    field[0, 20:] += 6
    result = trend_test(field)
    assert result.step_year[0] == 1981
    between = float(field[0, 20:].mean() - field[0, :20].mean())
    assert result.step_size[0] == pytest.approx(between, 1e-3)


@ignores_warnings
@pytest.mark.parametrize(("first_of_second_file", "step_year"), [(1991, 1991), (2001, np.nan)])
def test_in_a_model_run_a_step_is_suspect_only_where_files_join(
    first_of_second_file, step_year, here
):
    field = samples.rain(30, range(6), range(6), "MS", "standard")
    field += 8  # or the step would be a jump in scale
    field[120:] += 6
    run, cut = (
        field.to_dataset().assign_attrs(experiment_id="ssp585"),
        12 * (first_of_second_file - 1981),
    )
    samples.write(run.isel(time=slice(cut)), here / "a.nc")
    samples.write(run.isel(time=slice(cut, None)), here / "b.nc")
    result = trend_test(climrank.open_field(here)).compute()
    np.testing.assert_equal(float(result.step_year.median()), step_year)


def test_a_weak_wide_change_shows_in_the_map_and_on_the_grid_that_is_named(here):
    coords = {"year": 1961 + np.arange(45), "lat": np.arange(0.5, 20), "lon": np.arange(0.5, 20)}
    values = (white(400, seed=2) + 0.35 * T).values.T.reshape(45, 20, 20)
    field = xr.DataArray(values, coords, name="anomaly")
    result = trend_test(field)
    assert not result.finding.any()
    assert result.map_p_value < 0.01
    assert result.region_slope_low < 0.35 / 4.4 < result.region_slope_high
    options = {"no_covariate": True, "no_maps": True, "grid": float(result.coarser_grid)}
    assert climrank.run(input=field, **options)["anomaly"].finding.any()


def test_the_regions_mean_weighs_by_area_and_a_wet_places_gap_is_no_drought():
    values = white(4).values.T.reshape(45, 2, 2) / 10 + np.array([[10, 10], [1, 1]])
    values[-10:, 0, 0] = np.nan
    coords = {"year": 1961 + np.arange(45), "lat": [30.0, 60.0], "lon": [0.0, 30.0]}
    result = trend_test(xr.DataArray(values, coords))
    areas = np.diff(np.sin(np.deg2rad([15, 45, 75])))
    assert result.region_mean == pytest.approx(np.average([10, 1], weights=areas), abs=0.03)
    assert result.region_p_value > 0.05


def test_a_missing_wet_season_is_no_drought():
    field = samples.rain(30, [0], range(3), "MS") / 10
    field += 20 * field.time.dt.month.isin([1, 2, 3])
    gappy = field.where((field.time.dt.year <= 2000) | (field.time.dt.month > 3))
    assert gappy[-120:].mean() - gappy[:120].mean() < -4
    np.testing.assert_allclose(
        trend_test(gappy).finding_slope, trend_test(field).finding_slope, atol=0.05
    )


def test_too_few_years_with_half_their_data_are_said():
    field = samples.rain(30, [0], range(2), "MS")
    field[np.flatnonzero((field.time.dt.year > 1985) & (field.time.dt.month > 5)), 0, 0] = np.nan
    result = trend_test(field, min_coverage=0.3).squeeze()
    assert list(result.robust_status) == [RobustStatus.TESTED] * 2
    assert list(result.finding_status) == [RobustStatus.TOO_FEW_YEARS, RobustStatus.TESTED]
    assert list(result.finding.isnull()) == [True, False]


@ignores_warnings
def test_a_stored_table_gives_the_finding_again_without_the_inputs(here):
    field = samples.troubled_map().convert_calendar("standard")
    result = climrank.run(input=field, soi=INDEX, no_maps=True)["pr"]
    again = climrank.analyse("maps/pr.nc").select(np.ones((6, 6), bool)).to_dataset()
    assert {0, 1} <= set(np.ravel(again["finding"]))
    for name in ("finding", "finding_p_value", *SIZES, "map_p_value", "region_slope"):
        np.testing.assert_array_equal(np.ravel(again[name]), np.ravel(result[name]))


@pytest.mark.parametrize("way", ["lazy", "loaded", "run"])
def test_a_common_break_is_seen_behind_a_coarser_grid(way, here):
    field = samples.rain(24, np.arange(0.5, 10), np.arange(0.5, 10)) / 3
    field[4380:] = field[4380:].where(lambda f: f > 0.5, 0)
    samples.write(field, here / "rain.nc")
    coarse = climrank.open_field("rain.nc", grid=10)
    ways = {
        "lazy": lambda: trend_test(coarse).compute(),
        "loaded": lambda: trend_test(coarse.load()),
        "run": lambda: climrank.run(input="rain.nc", grid=10, no_covariate=True, no_maps=True)[
            "rain"
        ],
    }
    with pytest.warns(ClimrankWarning, match="sampled cells break in 1993, mostly in the share"):
        result = ways[way]()
    assert (result.common_break_year, result.common_break_variable) == (1993, 2)


@ignores_warnings
def test_real_places(real):
    model = trend_test(climrank.open_field(real / "grids/CanESM2_1950-2100.nc")).finding.compute()
    assert (model.sel(location="Vancouver"), model.sel(location="Kugluktuk")) == (0, 1)
    park = trend_test(climrank.open_field(real / "stations/USW00094728.dly")).compute()
    assert (park.finding.item(), round(park.finding_p_value.item(), 3)) == (1, 0.023)


def test_cpcs_break_is_seen_in_state_means(real):
    states = f"{next(real.glob('polygons/brazil_states/*.shp'))}:ADM1_PT"
    with pytest.warns(ClimrankWarning) as said:
        result = trend_test(
            climrank.open_field(real / "grids/cpc_daily_ne_brazil", areas=states)
        ).compute()
    assert result.common_break_year == 2007
    assert any(
        "cells break in 2007, mostly in the share of drizzle" in str(w.message) for w in said
    )


def test_level_and_power_on_maps_like_real_ones(real):
    """A quick version of the calibration, with room for its few maps' chance."""
    assert calibration.measure(overview.no_change, 24, "decadal swings")["finding"] < 0.11
    gappy = calibration.measure(overview.no_change, 24, "Chile's gauges and gaps")
    assert max(gappy["finding"], gappy["maps, finding"]) < 0.09
    assert calibration.measure(calibration.control_run, 8, 30)["level"] < 0.07
    late = calibration.measure(overview.change, 16, "real maps, shuffled", "a late change")
    assert late["finding"] > 0.7 * late["Mann-Kendall"]


@ignores_warnings
def test_real_verdicts_survive_one_more_year_or_place(real):
    soi = climrank.read_index(real / "indices/cru_soi.dat")
    awap = climrank.open_field(real / "observed/awap_2.5deg_monthly.nc", period="1950/2006").load()
    unchecked = awap.rename("x").drop_attrs()  # the known counts leave no year out
    ends = (unchecked.sel(time=slice(str(year))) for year in (2004, 2005, 2006))
    assert [int(abs(trend_test(field, soi).finding).sum()) for field in ends] == [27, 23, 25]

    countries = climrank.open_field(next(real.glob("observed/GPCC*"))).load()
    found, others = (trend_test(f).finding for f in (countries, countries.drop_sel(iso="GIN")))
    assert (found.sel(iso=["RUS", "CAN", "GIN"]) == [1, 1, 2]).all()
    assert (abs(found - others) > 0).sum() <= 1


def test_a_steep_line_in_a_short_record_is_no_step():
    result = trend_test(white(200, years=12) + np.linspace(0, 10, 12))
    assert (result.finding == 2).mean() < 0.07


def test_months_that_never_have_a_value_cast_doubt_on_millimetres():
    rain = samples.rain(12, [0, 2], [0], "MS").assign_attrs(units="mm/day")
    rain[rain.time.dt.month == 7, 0] = np.nan
    with pytest.warns(ClimrankWarning, match="1 of 2 series never have a value.*change the answer"):
        trend_test(rain)
