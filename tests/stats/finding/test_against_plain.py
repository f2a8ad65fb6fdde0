"""`trend_test` against the plain reading of docs/finding.md, on synthetic fields."""

import warnings

import numpy as np
import pytest
import xarray as xr
from scipy import signal, stats

import climrank
from climrank.stats.projection.smooth import local_line
from tests import samples
from tests.stats.finding import plain
from tests.stats.ranks.plain import PHI
from tests.stats.years.test_against_plain import START, calendar_of, indices, noisy, with_gaps


def yearly(years, series, rho=0.0, shared=0.0, seed=0, calendar="standard"):
    """Yearly values with noise of about unit variance, which may be red and shared."""
    rng = np.random.default_rng(seed)
    shocks = rng.normal(size=(years, series)) + shared * rng.normal(size=(years, 1))
    values = signal.lfilter([1], [1, -rho], shocks / np.hypot(1, shared), axis=0)
    time = samples.dates(f"{START}-01-01", years, "YS", calendar)
    return xr.DataArray(values + 50, {"time": time}, ("time", "station"), name="level")


def changed(field, course, sizes):
    """Add a function of the time from 0 to 1, with a size for each series."""
    return field + np.outer(course(np.linspace(0, 1, len(field))), sizes * np.ones(field.shape[1]))


def line(t):
    return t


def step(at):
    return lambda t: 1.0 * (t >= at)


def monthly(years, series, **options):
    return with_gaps(noisy(years, series, calendar="standard", **options))


def run(field, covariates=(), **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", climrank.ClimrankWarning)
        options = {"min_coverage": 0.3, "min_years": 10} | options
        return climrank.trend_test(field, list(covariates) or None, **options)


def table_of(field, covariates=(), length=1, last_month=12, step_at=None):
    _, year, month = calendar_of(field, last_month)
    w = [samples.on_days(index, field) for index in covariates]
    w += [1.0 * (year >= step_at)] if step_at else []
    w, series = np.reshape(w, (len(w), len(year))), field.values.reshape(len(year), -1).T
    return plain.table_of(series.astype(float), w, year, month, length * np.ones(len(year)))


def close(actual, desired, name, atol=0.0):
    np.testing.assert_allclose(actual, desired, rtol=1e-7, atol=atol, err_msg=name)


def assert_size(found, fit):
    """`found` is the lower limit, the slope and the upper limit."""
    if not getattr(fit, "tolerance", 0):
        return close(found, fit.size, "size")
    for i in np.flatnonzero(~np.isclose(found, fit.size, rtol=0, atol=fit.tolerance)):
        # With unequal precisions t can meet its target more than once. Any such place will do.
        near = [fit.excess(found[i] + d)[i] for d in fit.tolerance * np.linspace(-1, 1, 41)]
        assert min(near) - 1e-12 <= 0 <= max(near) + 1e-12, (found, fit.size)


def assert_agree(result, table, areas=None, suspect=None, **options):
    areas = np.ones(len(table.amounts)) if areas is None else areas
    expected = plain.finding(table, areas, table.years if suspect is None else suspect, **options)
    got = {name: values.values.ravel() for name, values in result.items()}
    assert np.flatnonzero(~np.isnan(got["finding"])).tolist() == expected.tested
    for i, row in zip(expected.tested, expected.rows, strict=True):
        size = np.array([got[f"finding_slope{end}"][i] for end in ("_low", "", "_high")])
        assert_size(size, row.fit)
        for name, value in {
            "finding": row.finding,
            "finding_p_value": row.fit.p_value,
            "variance_factor": row.fit.factor,
            "finding_df": row.fit.df,
            "finding_years": np.isfinite(table.amounts[i]).sum(),
            "step_year": row.step_year,
            "step_size": row.step_size,
            "detectable_slope": row.fit.detectable_per_width * np.ptp(size),
        }.items():
            close(got[name][i], value, f"{name} {i}", atol=1e-15)
    close([result.finding_shape, result.finding_shape_year], expected.shape, "shape")
    close(result.finding_confidence, expected.confidence, "confidence")
    close(result.map_p_value, expected.map_p_value, "map")
    close(result.region_p_value, expected.region.p_value, "region")
    close(result.region_mean, expected.region_mean, "region's mean")
    close([result.region_first_year, result.region_last_year], expected.region_years, "its years")
    size = np.array([result[f"region_slope{end}"] for end in ("_low", "", "_high")])
    assert_size(size, expected.region)


def check(field, covariates=(), length=1, degree=1, fdr=0.05, confidence=0.95, **options):
    levels = {"confidence": confidence}
    result = run(field, covariates, covariate_degree=degree, fdr_level=fdr, **levels, **options)
    table = table_of(field, covariates, length, step_at=options.get("step_at"))
    suspect = () if field.time.dt.calendar in ("noleap", "360_day") else None
    phi = PHI[options.get("scores", "wilcoxon")]
    assert_agree(result, table, None, suspect, degree=degree, phi=phi, fdr=fdr, **levels)
    return result


# Amounts, and options


@pytest.mark.parametrize(("years", "count"), [(12, 0), (20, 1), (36, 2)])
def test_months_with_gaps(years, count):
    check(monthly(years, 3, seed=count), indices(count))


def days(name, units):
    """Strong seasons in a record with leap days, gaps, and part years at both ends."""
    rain = samples.rain(14, range(3), [0], calendar="standard", start=START).squeeze(drop=True)
    field = xr.DataArray(rain.values.astype(float), {"time": rain.time}, ("time", "station"))
    field = with_gaps(field) * (2 + np.cos(field.time.dt.month - 2))
    return field[100:-50].rename(name).assign_attrs(units=units)


def test_daily_rain_counts_leap_days():
    field = days("pr", "mm/day")
    check(field, indices(1), field.time.dt.days_in_month.values)


def test_daily_temperature_does_not():
    field = days("tas", "degC")
    check(field, (), field.time.dt.days_in_month.where(field.time.dt.month != 2, 28).values)


def test_monthly_totals_of_rain():
    check((monthly(16, 2) + 20).rename("pr").assign_attrs(units="mm/month"))


def test_a_season_across_new_year():
    field = days("pr", "mm/day")
    season = field[field.time.dt.month.isin([12, 1, 2])]
    table = table_of(season, indices(1), season.time.dt.days_in_month.values, last_month=2)
    assert_agree(run(field, indices(1), season="DJF"), table)


def test_monthly_rates_with_a_month_never_seen_and_half_years():
    field = (monthly(16, 4) + 20).rename("pr").assign_attrs(units="mm/day")
    field[1::12, 2] = field[24:30, 3] = field[48:55, 3] = np.nan
    check(field, (), field.time.dt.days_in_month.values)


def test_dry_years_stay_tied():
    field = (monthly(20, 3) + 20).rename("pr").assign_attrs(units="mm/day")
    field[np.isin(field.time.dt.year - START, (1, 2, 5, 9, 12, 13, 17))] = 0
    table = table_of(field, (), field.time.dt.days_in_month.values)
    table.amounts[:] = np.where(abs(table.amounts) < 1e-9, 0, table.amounts)
    assert_agree(run(field, keep_doubtful=True), table)


def test_options():
    options = {"degree": 2, "scores": "normal", "confidence": 0.8, "fdr": 0.1}
    check(monthly(20, 2), indices(1), **options)
    check(monthly(20, 2), indices(1), step_at=START + 11)


def test_a_constant_index_and_a_repeated_one():
    one = indices(1)[0]
    check(monthly(20, 2), [one, (0 * one).rename("flat"), (2 * one).rename("twice")])


def test_an_index_for_each_series():
    field, own = monthly(20, 3), indices(3)
    _, year, month = calendar_of(field)
    w = np.array([[samples.on_days(index, field)] for index in own])
    table = plain.table_of(field.values.T, w, year, month, np.ones(len(year)))
    assert_agree(run(field, [xr.concat(own, "station")]), table)


def test_a_single_series():
    result = check(changed(yearly(25, 1), line, -5))
    assert result.finding == -1


def test_much_tied_amounts():
    """Of the 300 pairs of years, 15, 16 and most are tied."""
    field = changed(yearly(25, 3), line, 1)
    field[2:20:3, :2], field[[0, 22], 1], field[:, 2] = 50.5, 50, field[:, 2].round()
    check(field)


def test_amounts_that_are_all_equal():
    field = monthly(20, 4)
    field[:, 2:] = np.cos(field.time.dt.month.values)[:, None] + 50
    field[:, 2:] += np.outer(np.arange(len(field)) // 12, [1e-6, 5e-6])
    result = run(field)
    assert [result[name][2] for name in ("finding", "finding_p_value", "finding_slope")] == [
        0,
        1,
        0,
    ]
    assert result.finding[3] != 0


def test_intervals_narrow_to_match_the_false_discovery_rate():
    result = check(changed(yearly(20, 5), line, np.linspace(0.5, 3, 5)), fdr=0.3)
    assert result.finding_confidence == 0.7


def test_places_count_by_area_and_a_year_needs_half():
    field = monthly(20, 3)
    lat = np.array([0.0, 30.0, 60.0])
    field[120:132, 1:] = field[156:168, ::2] = field[180:192, 0] = np.nan
    grid = field.rename(station="lat").assign_coords(lat=lat).expand_dims(lon=[0.0, 30.0], axis=2)
    grid = grid + np.random.default_rng(0).normal(size=grid.shape) + [0, 10]
    assert_agree(run(grid), table_of(grid), np.cos(np.radians(lat)).repeat(2))


def test_half_of_the_gauges_are_enough_and_short_records_count_as_much():
    field = yearly(70, 4)
    field[22:, :2] = np.nan
    check(field, [yearly(70, 1, seed=i)[:, 0].rename(f"index{i}") for i in (1, 2, 3)])


# Own steps


def stepping(series, seed):
    """Steps of many heights and years, some on trends of either sign, and some flood years."""
    field, rng = yearly(24, series, seed=seed), np.random.default_rng(seed)
    for i in range(series):
        field[rng.integers(4, 21) :, i] += rng.uniform(2, 9) * (-1) ** i
    field = changed(field, line, rng.choice([0, 0, 8, -8, 20], series))
    field[11:13, ::5] += 25
    field[2, ::3] = field[14, ::4] = np.nan
    return field


def test_own_steps():
    result = check(stepping(29, 0), fdr=0.2, confidence=0.8)
    kinds = set(zip(abs(result.finding.values), result.step_year.notnull().values, strict=True))
    assert kinds == {(0, False), (0, True), (1, False), (1, True), (2, True)}


RARE = {
    "mirrored end": [100, 100, 90, 99, 72, 97, 101, 106, 115, 114, 116, 113, 99, 102, 109, 113],
    "witnesses differ": [102, 95, 92, 80, 74, 65, 48, 51, 49, 37, 24, 24, 13, 17, -1, -5],
    "against slope": [101, 79, 99, 109, 102, 121, 122, 122, 124, 119, 122, 104, 103, 105, 103, 136],
}


@pytest.mark.parametrize("name", RARE)
def test_own_steps_that_one_rule_decides(name):
    """These were picked from 6,000 random series."""
    check(yearly(16, 1).copy(data=np.array(RARE[name], float)[:, None]), fdr=0.5, confidence=0.5)


def test_a_model_run_steps_only_where_its_files_join(tmp_path):
    field = yearly(24, 6, calendar="noleap")
    for i, first in enumerate(range(10, 16)):
        field[first:, i] += 15
    assert check(field).step_year.isnull().all()
    samples.write(field[:12], tmp_path / "a.nc")
    samples.write(field[12:], tmp_path / "b.nc")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", climrank.ClimrankWarning)
        result = climrank.run(
            input=f"{tmp_path}/*.nc",
            output=tmp_path / "out",
            scenario="s",
            no_maps=True,
            no_covariate=True,
            min_years=10,
        )["s"]
    assert_agree(result, table_of(field), suspect=START + np.arange(11, 14))
    assert result.step_year.notnull().values.tolist() == [False, True, True, True, False, False]


# Maps


def test_a_correlated_red_map_with_gaps():
    field = monthly(14, 31, rho=0.7, shared=2)
    field[: 7 * 12, -1] = np.nan
    assert check(field, indices(2), degree=2).finding_series == 30


def test_years_that_the_time_axis_skips_are_gaps():
    field = yearly(40, 5, rho=0.6)
    check(field[np.r_[:9, 11:20, 26:40]])


def test_against_a_slow_series():
    field, warming = changed(yearly(30, 4), lambda t: t**3, 2), np.linspace(0, 1, 30) ** 3
    slow = field[:, 0].copy(data=warming).rename("warming")
    years = START + np.arange(30)
    smoothed = local_line(warming[None], years, years)[0]
    assert_agree(run(field, against=slow), table_of(field), course=smoothed)


def test_the_weights_are_stored(here):
    field = monthly(30, 6, shared=1)
    climrank.run(input=field, no_covariate=True, no_maps=True, scenario="s")
    stored = xr.load_dataset("maps/s.nc", group="series").noise_weight
    close(stored.noise_fraction, plain.FRACTIONS, "fractions")
    expected = plain.noise_weights(plain.series_of(table_of(field))[1])
    close(stored.transpose("noise_kind", ...).values.ravel(), expected, "weights", atol=1e-10)


def test_the_change_between_periods_has_the_same_noise():
    field = changed(yearly(40, 5, rho=0.5), line, 1)
    field[[3, 20, 21], 1] = np.nan
    result, series = (
        run(field, change="1951/1965:1976/1990"),
        plain.series_of(table_of(field))[1],
    )
    for i, s in enumerate(series):
        base, later = s.years <= 1965, s.years >= 1976
        contrast, cubic = later / later.sum() - base / base.sum(), [s.x**k for k in range(4)]
        factor, df = s.variance_factor(plain.noise_weights(series), contrast, cubic)
        variance = factor * (contrast @ contrast) * plain.gls(s.amounts, cubic).rss / (s.length - 4)
        limits = stats.t.interval(0.95, df, contrast @ s.amounts, np.sqrt(variance))
        close([result.change_low[i], result.change_high[i]], limits, "limits")
    adjusted = run(field, [yearly(40, 1, rho=0.9)[:, 0]], change="1951/1965:1976/1990")
    close(adjusted.change_low, result.change_low, "with an index")


@pytest.mark.parametrize("scores", ["wilcoxon", "normal"])
def test_whole_numbers_with_a_few_ties(scores):
    check((10 * changed(yearly(30, 8), step(0.55), 2.0)).round(), scores=scores)


@pytest.mark.parametrize("seed", [2, 3])
def test_a_size_is_moderate_or_its_limit_infinite(seed):
    """Short records with many indices, and scores that take only two values."""
    field, rng = (10 * yearly(26, 300)).round(), np.random.default_rng(seed)
    result = run(field.where(rng.random(field.shape) < 0.4), indices(3), scores="median")
    limits = np.abs([result.finding_slope_low, result.finding_slope_high])
    assert limits[np.isfinite(limits)].max() < 1e4
    assert np.abs(result.finding_slope).max() < 1e3


@pytest.mark.parametrize("seed", [0, 2, 3])
def test_the_slope_is_the_middle_of_a_range_where_t_is_zero(seed):
    """Between two neighbouring slopes of pairs of years, the ranks and so t stay the same."""
    field, n_ranges = yearly(12, 29, seed=seed), 0
    slopes, table = run(field, scores="median").finding_slope.values, table_of(field)
    first, second = np.triu_indices(12, 1)
    for slope, s in zip(slopes, plain.series_of(table, phi=PHI["median"])[1], strict=True):
        fit = plain.trend(s, plain.noise_weights([s]), 0.95, 0.05)
        turns = np.sort(10 * (s.amounts[second] - s.amounts[first]) / (second - first))
        signs = np.sign([fit.excess(b)[1].round(9) for b in (turns[1:] + turns[:-1]) / 2])
        if (zero := np.flatnonzero(signs == 0)).size and (np.diff(signs) <= 0).all():
            middle, n_ranges = (turns[zero[0]] + turns[zero[-1] + 1]) / 2, n_ranges + 1
            assert slope == pytest.approx(middle, abs=fit.tolerance)
    assert n_ranges


def test_a_size_where_the_index_explains_every_rank():
    """Less a slope near the true one, the amounts rank as the index does, and t is 0/0."""
    index = yearly(10, 1, seed=1)[:, 0].rename("index")
    field = changed(0.01 * yearly(10, 29) + index.values[:, None], line, 4.5)
    result, mirrored = run(field, [index]), run(200 - field, [index])
    np.testing.assert_allclose(-mirrored.finding_slope, result.finding_slope, atol=0.005)
    assert ((result.finding_slope_low < 5) & (result.finding_slope_high > 5)).all()


def test_the_slope_is_not_the_middle_between_two_roots():
    """Here t is zero from −188 to −121, and crosses zero again at −116 and −56."""
    rng, like = np.random.default_rng(25), yearly(10, 29)
    field = like.copy(data=rng.normal(500, 50, like.shape))
    indices = [like[:, 0].copy(data=rng.normal(size=10)).rename(name) for name in "abc"]
    slope, table = run(field, indices, scores="median").finding_slope[6], table_of(field, indices)
    s = plain.series_of(table, phi=PHI["median"])[1][6]
    left = (s.amounts - (float(slope) + d) * s.x for d in (-0.1, 0.1))
    along = plain.residual_maker(s.adjusters) @ s.x
    below, above = (round(along @ plain.scores(values, s.phi), 9) for values in left)
    assert below * above <= 0
