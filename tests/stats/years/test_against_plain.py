"""`trend_test` against the plain reading of docs/method.md, on synthetic fields."""

import re
import warnings

import numpy as np
import pytest
import xarray as xr
from scipy import signal

import climrank
from climrank.stats.years.shares import fast_cosines, spatial_dependence
from tests import samples
from tests.stats.ranks.plain import PHI
from tests.stats.years import plain

START = 1951
VARIABLES = [
    *("robust_statistic", "robust_df", "robust_p_value", "pooled_p_value"),
    *("slope", "slope_low", "slope_high", "slope_p_value", "slope_unadjusted"),
    *("break_year", "break_p_value", "variance_explained"),
]


def indices(count):
    return [samples.index(seed=i + 1).rename(f"index{i}") for i in range(count)]


def noisy(years, series=3, freq="MS", rho=0.4, shared=0.0, calendar="noleap", seed=0):
    """Skewed values with seasons, trends, an index's effect, and red years that may be shared."""
    rng = np.random.default_rng(seed)
    time = xr.date_range(
        f"{START}-01-01", f"{START + years}-01-01", freq=freq, calendar=calendar, inclusive="left"
    )
    field = xr.DataArray(
        np.zeros((len(time), series)), {"time": time}, ("time", "station"), name="level"
    )
    year, month = field.time.dt.year.values - START, field.time.dt.month.values
    shocks = rng.normal(size=(years, series)) + shared * rng.normal(size=(years, 1))
    values = signal.lfilter([1], [1, -rho], shocks, axis=0)[year] + rng.gamma(2, size=field.shape)
    values += np.outer(year / years, rng.normal(size=series))
    values += (np.cos(month) + samples.on_days(samples.index(), field))[:, None]
    return field.copy(data=values)


def with_gaps(field):
    """Take from the first series whole years, and from the second part years and single steps."""
    field, year = field.copy(), field.time.dt.year.values - START
    field[np.isin(year, (0, 6)), 0] = np.nan
    steps = len(field) // (year[-1] + 1)
    field[: steps * 2 // 3, 1] = field[steps * 9 // 2 : steps * 21 // 4, 1] = np.nan
    field[5::13, 1] = np.nan
    return field


def daily_rain(years=12):
    """Rain that loses its drizzle, gains dry days, grows heavier, or stays as it is."""
    field = samples.rain(years, range(5), [0], start=START).isel(lon=0, drop=True).astype(float)
    field = (field / 3).round(1).assign_attrs(units="mm/day")
    late = field.values[365 * (years // 2) :]
    late[late[:, 0] < 0.5, 0] = 1.0
    late[::6, 1] = 0
    late[:, 2] *= 1 + (late[:, 2] > 3)
    return field


def run(field, covariates=(), **options):
    """Return the result, and the years of the breaks that were warned of."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", climrank.ClimrankWarning)
        result = climrank.trend_test(field, list(covariates) or None, min_coverage=0.5, **options)
    found = (re.search(r"series break in (\d+)", str(warning.message)) for warning in caught)
    return result, [int(match[1]) for match in found if match]


def calendar_of(field, last_month=12):
    """Return each step's time in decades, its year and its month."""
    time, month = field.indexes["time"], field.time.dt.month.values
    year_length = {"noleap": 365, "360_day": 360}.get(field.time.dt.calendar, 365.2425)
    decades = np.array((time - time[0]).days) / (10 * year_length)
    return decades, field.time.dt.year.values + (month > last_month), month


def expected(
    field, covariates=(), *, rain=None, last_month=12, step_at=None, confidence=0.95, **scoring
):
    """The plain results for a field (time, series). `rain` is its daily rain in mm, if any."""
    time, year, month = calendar_of(field, last_month)
    w = {index.name: samples.on_days(index, field) for index in covariates}
    units = {name: np.nanstd(values) for name, values in w.items()}
    if step_at:
        name = f"step_in_{step_at}"
        w[name], units[name] = 1.0 * (year >= step_at), 1
    w = np.reshape(list(w.values()), (len(w), len(time))).T
    rows, evidence = [{} for _ in field.T], {}
    for i, y in enumerate(field.values.T):
        if np.isnan(y).all():
            continue
        sums = plain.yearly_sums(y, time, w, year, month, **scoring)
        if robust := plain.robust(sums, confidence):
            days = None if rain is None else (rain.values[:, i], *calendar_of(rain, last_month)[1:])
            breaks = plain.breaks(sums, plain.day_shares(*days) if days else ())
            rows[i] = robust | breaks | plain.effects(sums, units)
            rows[i]["pooled_p_value"], evidence[i] = (
                robust["robust_p_value"],
                plain.evidence(sums, np.unique(year)),
            )
    if len(evidence) >= 30:
        for i, p_value in zip(evidence, plain.pooled(list(evidence.values())), strict=True):
            rows[i]["pooled_p_value"] = p_value
    names = [*VARIABLES, *(f"effect_{name}" for name in units)]
    return {name: np.array([row.get(name, np.nan) for row in rows]) for name in names}


def assert_agree(result, plainly):
    for name, values in plainly.items():
        rounding = 1e-14 if name == "variance_explained" else 0
        np.testing.assert_allclose(result[name], values, rtol=1e-8, atol=rounding, err_msg=name)


def check(field, covariates=(), degree=1, rain=None, **options):
    result, warned = run(field, covariates, covariate_degree=degree, **options)
    plainly = expected(field, covariates, degree=degree, rain=rain, **options)
    assert_agree(result, plainly)
    if not np.isnan(plainly["break_p_value"]).all():
        assert warned == plain.common_breaks(plainly["break_year"], plainly["break_p_value"])
    return result


# One series at a time


@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.parametrize("years", [12, 31])
def test_months_with_gaps(years, count):
    result = check(with_gaps(noisy(years, seed=count)), indices(count))
    assert result.robust_p_value.notnull().all()


@pytest.mark.parametrize("flat", [False, True])
def test_gaps_with_no_covariate_or_a_constant_one(flat):
    field, covariates = with_gaps(noisy(14, 8)), [0 * index for index in indices(flat)]
    field[:, 2:] = field[:, 2:].where(np.random.default_rng(0).random((len(field), 6)) > 0.1)
    assert_agree(run(field, covariates)[0], expected(field, covariates))


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
def test_calendars_and_confidence(calendar):
    check(with_gaps(noisy(14, calendar=calendar)), indices(1), confidence=0.8)


@pytest.mark.parametrize("years", [10, 12, 30, 34, 35, 49])
def test_years(years):
    """K goes from 8 to 9 at 35 years."""
    check(noisy(years, 2, "YS"))


def test_long_records():
    """The three series have 70, 71 and 72 years, and the break test changes beyond 70."""
    field = noisy(72, rho=0.2)
    field[120:144, 0] = field[600:612, 1] = field[3:9, 2] = np.nan
    field[480:] += 2
    check(field, indices(1))


@pytest.mark.parametrize(
    ("years", "count", "degree", "df"),
    [(30, 1, 2, 5), (30, 1, 6, 4), (12, 1, 6, 4), (13, 2, 4, 5), (14, 2, 4, 5), (36, 2, 3, 4)],
)
def test_degrees_as_far_as_the_record_affords(years, count, degree, df):
    result = check(with_gaps(noisy(years)), indices(count), degree)
    assert result.robust_df[2] == df


@pytest.mark.parametrize(
    ("years", "count", "has_trend", "has_break"),
    [(10, 2, 1, 1), (10, 3, 1, 0), (10, 4, 1, 0), (10, 5, 0, 0), (20, 5, 1, 1)],
)
def test_many_covariates(years, count, has_trend, has_break):
    result = check(noisy(years, 1), indices(count))
    assert (result.slope.count(), result.break_year.count()) == (has_trend, has_break)


def test_ten_effective_years_are_needed():
    field = noisy(11)
    field[:12] = field[12:24, 0] = field[12:18, 1] = field[12:22, 2] = np.nan
    assert check(field, indices(1)).slope.notnull().values.tolist() == [False, True, False]


def test_a_covariate_with_a_gap():
    index = indices(1)[0]
    index[50:57] = np.nan
    check(with_gaps(noisy(20)), [index])


def test_a_covariate_that_repeats_another():
    one, other = indices(2)
    result = check(with_gaps(noisy(20)), [one, other, (2 * one).rename("twice")])
    assert result.effect_twice.isnull().all()


def test_a_named_step():
    field = noisy(24)
    field[120:] += 6
    field[24:48, 0] = np.nan
    assert (check(field, indices(1), step_at=START + 10).break_year != START + 10).all()


def test_normal_scores():
    field = with_gaps(noisy(20)).round()
    result, _ = run(field, indices(1), scores="normal", covariate_degree=2)
    assert_agree(result, expected(field, indices(1), phi=PHI["normal"], degree=2))


def test_steps_near_the_ends():
    field = noisy(20, 4, "YS")
    for series, first in enumerate((3, 4, 16, 17)):
        field[first:, series] += 40
    found = check(field).break_year.values - START
    assert found[1:3].tolist() == [4, 16]
    assert found.min() >= 4
    assert found.max() <= 16


# Daily rain


def test_daily_rain_with_gaps():
    field = with_gaps(daily_rain(14))
    assert (check(field, indices(1), rain=field).break_year[:3] == START + 7).all()


def test_a_season_across_new_year():
    field = with_gaps(daily_rain(29))
    season = field[field.time.dt.month.isin([12, 1, 2])]
    plainly = expected(season, indices(2), rain=season, last_month=2)
    assert_agree(run(field, indices(2), season="DJF")[0], plainly)
    assert_agree(run(season, indices(2))[0], plainly)


@pytest.mark.parametrize("threshold", [0.25, 1])
def test_a_wet_threshold(threshold):
    field = daily_rain()[:, :2]
    wet = field.where(field >= threshold, 0)
    assert_agree(run(field, wet_threshold=threshold)[0], expected(wet, rain=wet))


def test_drizzle_is_under_1_mm_in_any_units():
    rain = daily_rain()[:, :2]
    rain[::50] = 0.999
    check((rain / 1000).assign_attrs(units="m/day"), rain=rain)


@pytest.mark.parametrize(
    "parts",
    [
        8,
        pytest.param(
            10,
            marks=pytest.mark.xfail(
                reason="Rounding in a month's mean of its days breaks the ties of an index",
                raises=AssertionError,
                strict=True,
            ),
        ),
    ],
)
def test_days_are_witnesses_for_monthly_means(parts):
    """The index is in eighths, which add up exactly, or in tenths, as the SOI is."""
    field, index = daily_rain()[:, :3], (indices(1)[0] * parts).round() / parts
    field.values += np.random.default_rng(0).uniform(0, 0.01, field.shape) * (field.values > 0)
    plainly = expected(field.resample(time="MS").mean(), [index], rain=field)
    assert_agree(run(field, [index], resample="monthly-mean")[0], plainly)


def test_only_rain_has_dry_days():
    check(daily_rain()[:, :2].rename("tas").assign_attrs(units="degC"))


@pytest.mark.parametrize("days", [35, 36])
def test_a_kind_of_day_needs_three_a_year(days):
    """Dry, drizzle and wet days are rare in turn. The last series lacks a year, which counts."""
    field, rng = daily_rain()[:, :4], np.random.default_rng(0)
    field[:] = 1 + rng.gamma(2, size=field.shape)
    rare = rng.choice(len(field) - 365, days, replace=False)
    field[:, 2] = 0
    field[rare] = [0, 0.5, 4, 0]
    field[-365:, 3] = np.nan
    check(field, rain=field)


# Whole maps


@pytest.mark.parametrize(
    ("years", "count", "degree", "rho", "shared"),
    [(12, 2, 3, -0.2, 0), (20, 1, 2, 0.5, 1), (30, 1, 1, 0.8, 3)],
)
def test_the_pooled_test(years, count, degree, rho, shared):
    """Independent series reach the least even spread. Those that move together are above it."""
    field = with_gaps(noisy(years, 31, rho=rho, shared=shared))
    field[:, -1] = np.nan
    result = check(field, indices(count), degree)
    assert result.pooled_series == 30


def test_29_series_are_not_pooled():
    field = noisy(12, 30, "YS")
    field[:, -1] = np.nan
    result, _ = run(field)
    assert result.pooled_series == 0
    np.testing.assert_array_equal(result.pooled_p_value, result.robust_p_value)


@pytest.mark.parametrize("size", [20_000, 20_001])
def test_a_large_map_learns_from_some_of_its_series(size):
    """One series fills most of the map, so that it matters which of the others are taken."""
    field = noisy(12, 30, "YS")
    time, year, month = calendar_of(field)
    sums = [plain.yearly_sums(y, time, np.empty((12, 0)), year, month) for y in field.values.T]
    evidence, copies = [plain.evidence(s, s.years) for s in sums], np.arange(size).clip(max=29)
    result, _ = run(field.isel(station=copies))
    assert_agree(result, {"pooled_p_value": plain.pooled([evidence[i] for i in copies])})


def assert_map_breaks(field, years):
    """The series' own breaks are the package's here: the tests above hold those to the page."""
    result, warned = run(field)
    years = [START + year for year in years]
    assert plain.common_breaks(result.break_year.values, result.break_p_value.values) == years
    assert warned == years
    np.testing.assert_equal(result.common_break_year.item(), years[0] if years else np.nan)


@pytest.mark.parametrize(
    ("tested", "counts", "years"),
    [
        (10, {15: 2}, []),
        (10, {15: 3}, [15]),
        (100, {15: 5}, [15]),
        (101, {15: 5}, []),
        (20, {14: 2, 15: 2, 16: 2}, []),
        (20, {13: 3, 15: 4, 17: 3}, [15]),
        (20, {12: 3, 15: 4, 18: 3}, [15, 12, 18]),
        (20, {20: 3, 10: 3}, [10, 20]),
        (20, {6: 3, 12: 4, 18: 5, 24: 6}, [24, 18, 12]),
    ],
)
def test_common_breaks(tested, counts, years):
    field = noisy(30, tested + 5, "YS", rho=0)
    field[:, tested:] = np.nan
    for series, first in enumerate(np.repeat(list(counts), list(counts.values()))):
        field[first:, series] += 100
    assert_map_breaks(field, years)


def test_common_breaks_are_counted_under_an_fdr():
    field = noisy(30, 3000, "YS", rho=0)
    field[15:] += 7
    result, _ = run(field)
    p = result.break_p_value.where(result.break_year == START + 15).values
    order = np.argsort(p)
    under, over = order[p[order] <= 0.025][-3:], order[p[order] > 0.025]
    assert 0.024 < p[under[0]] < p[over[0]] < 0.026
    assert_map_breaks(field[:, under], [15])
    assert_map_breaks(field[:, [*under[:2], over[0]]], [])
    assert_map_breaks(field[:, [*under, over[-1]]], [])


def test_a_straight_line_leaves_an_index_nothing_to_explain():
    time = samples.dates(f"{START}-01-01", 20, "YS")
    field = xr.DataArray(0.1 * np.arange(20.0)[:, None] * [1, 3], {"time": time}, ("time", "x"))
    field = field.convert_calendar("noleap")
    assert run(field, indices(1))[0].variance_explained.isnull().all()


def test_neighbours_with_different_gaps_still_share_their_weather():
    """Synthetic gauges that correlate at 0.9 count as about two, though each lacks other years."""
    rng = np.random.default_rng(0)
    scores = 3 * rng.normal(size=40) + rng.normal(size=(60, 40))
    years = np.sort([rng.permutation(40)[:35] for _ in scores])
    unit_vectors = fast_cosines(np.take_along_axis(scores, years, axis=1), years, 40)
    assert 1 / spatial_dependence(unit_vectors) < 2.5
