"""`trend_test` against the plain reading of docs/finding.md, on synthetic fields."""

import warnings

import numpy as np
import pytest
import xarray as xr
from scipy import signal, stats

import climrank
from climrank.core.schema import Shape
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
        return climrank.trend_test(field, list(covariates) or None, min_coverage=0.3, **options)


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
    """Return why each series has its decision."""
    areas = np.ones(len(table.amounts)) if areas is None else areas
    expected = plain.finding(table, areas, table.years if suspect is None else suspect, **options)
    close(result.finding_shape, expected.course.shape, "shape")
    close(result.finding_shape_year, expected.course.year, "shape's year")
    got = {name: values.values.ravel() for name, values in result.items()}
    assert np.flatnonzero(~np.isnan(got["finding"])).tolist() == expected.tested
    for i, row in zip(expected.tested, expected.rows, strict=True):
        close(got["finding_p_value"][i], row.fit.p_value, f"p-value {i}", atol=1e-15)
        close([got["finding"][i], got["step_year"][i]], [row.finding, row.year], f"decision {i}")
        size = np.array([got[f"finding_slope{end}"][i] for end in ("_low", "", "_high")])
        assert_size(size, row.fit)
        scale = size[1] / row.fit.size[1] if row.why == "map's step" else 1
        close(got["step_size"][i], row.height * scale, f"step's size {i}")
        if row.why == "own step":  # the course's interval is not in the result
            detectable = row.trend.detectable_per_width * np.ptp(row.trend.size)
            assert got["detectable_slope"][i] == pytest.approx(detectable, rel=0.25)
        else:
            detectable = row.trend.detectable_per_width * np.ptp(size)
            close(got["detectable_slope"][i], detectable, f"detectable {i}")
    close(result.finding_confidence, expected.confidence, "confidence")
    close(result.map_p_value, expected.map_p_value, "map")
    close(result.region_p_value, expected.region.p_value, "region")
    close(result.region_mean, expected.region_mean, "region's mean")
    size = np.array([result[f"region_slope{end}"] for end in ("_low", "", "_high")])
    assert_size(size, expected.region)
    return [row.why for row in expected.rows]


def check(field, covariates=(), length=1, degree=1, fdr=0.05, confidence=0.95, **options):
    levels = {"confidence": confidence}
    result = run(field, covariates, covariate_degree=degree, fdr_level=fdr, **levels, **options)
    table = table_of(field, covariates, length, step_at=options.get("step_at"))
    suspect = () if field.time.dt.calendar in ("noleap", "360_day") else None
    phi = PHI[options.get("scores", "wilcoxon")]
    why = assert_agree(result, table, None, suspect, degree=degree, phi=phi, fdr=fdr, **levels)
    return result, why


# Amounts, and few series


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
    result, _ = check(changed(yearly(25, 1), line, -5))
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
    result, _ = check(changed(yearly(20, 5), line, np.linspace(0.5, 3, 5)), fdr=0.3)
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
    _, why = check(stepping(29, 0), fdr=0.2, confidence=0.8)
    assert {"none", "course", "own step", "also a step"} <= set(why)


RARE = {
    "mirrored end": [100, 100, 90, 99, 72, 97, 101, 106, 115, 114, 116, 113, 99, 102, 109, 113],
    "witnesses differ": [102, 95, 92, 80, 74, 65, 48, 51, 49, 37, 24, 24, 13, 17, -1, -5],
    "against slope": [101, 79, 99, 109, 102, 121, 122, 122, 124, 119, 122, 104, 103, 105, 103, 136],
}


@pytest.mark.parametrize("name", RARE)
def test_own_steps_that_one_rule_decides(name):
    """These were picked from 6,000 random series."""
    check(yearly(16, 1).copy(data=np.array(RARE[name], float)[:, None]), fdr=0.5, confidence=0.5)


@pytest.mark.parametrize(("times", "why"), [(1.99, "none"), (2.01, "own step")])
def test_own_steps_get_half_the_false_discovery_rate(times, why):
    field = changed(yearly(24, 1), step(0.5), 6) + np.outer(np.linspace(2.5, -2.5, 24), [1])
    p_value = plain.own_step(plain.tested_series(table_of(field))[1][0], 0.95).p_value
    assert check(field, fdr=times * p_value)[1] == [why]


def test_a_model_run_steps_only_where_its_files_join(tmp_path):
    field = yearly(24, 6, calendar="noleap")
    for i, first in enumerate(range(10, 16)):
        field[first:, i] += 15
    assert 2 not in check(field)[0].finding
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
        )["s"]
    assert_agree(result, table_of(field), suspect=START + np.arange(11, 14))
    assert (result.finding == 2).values.tolist() == [False, True, True, True, False, False]


# Maps that learn


def test_a_correlated_red_map_with_gaps():
    field = monthly(14, 31, rho=0.7, shared=2)
    field[: 7 * 12, -1] = np.nan
    result, _ = check(field, indices(2), degree=2)
    assert result.finding_series == 30


@pytest.mark.parametrize("number", range(1, 9))
def test_every_curve(number):
    """A map that follows a curve is tested along it. The choice itself is checked further down."""
    course = plain.courses(START + np.arange(40), START + 20)[number]
    sizes = 3 * (-1) ** np.arange(30) / np.ptp(course.x)
    field = changed(yearly(40, 30, rho=-0.3, calendar="noleap"), lambda t: course.x, sizes)
    result, series = run(field), plain.tested_series(table_of(field))[1]
    assert (result.finding_shape, result.finding_shape_year) == (course.shape, course.year)
    v, df = plain.noise_of(series[0], course.x, plain.shares_under(course.x, series))
    close(result.finding_p_value[0], 2 * stats.t.sf(abs(series[0].fit(course.x, v).t), df), "p")


def steps_and_trends(calendar, seed=0):
    sizes = np.r_[np.linspace(1, 7, 22) * (-1) ** np.arange(22), [0] * 14]
    field = changed(yearly(20, 36, seed=seed, calendar=calendar), step(0.6), sizes)
    field = changed(field, line, np.r_[[0] * 22, np.linspace(3, 9, 12), 0, 0])
    field[5:, -2:] += 12
    field[12, ::7] = field[3, ::5] = np.nan
    return field


@pytest.mark.parametrize("seed", [8, 14])
def test_a_map_of_steps_and_trends(seed):
    """The seeds give a place whose t² for a line is larger by just under, and just over, 4."""
    result, why = check(steps_and_trends("standard", seed))
    assert result.finding_shape == 4
    assert set(why) >= {"map's step", "line", "own step"}


def test_the_step_of_a_model_run_is_not_abrupt():
    result = run(steps_and_trends("noleap"))
    assert result.finding_shape == 4
    assert set(result.finding.values) == {-1, 0, 1}


@pytest.mark.parametrize(
    ("course", "shape", "shared"),
    [(lambda t: np.tanh(10 * (t - 0.4)) / 2, 3, 0), (step(0.75), 4, 0.6)],
)
def test_shapes_at_the_margin(course, shape, shared):
    """Find the size at which the package leaves the line. The plain choice turns just there."""
    noise = yearly(14, 30, shared=shared)
    noise[5, ::4] = np.nan

    def field(size):
        return changed(noise, course, size * np.linspace(-0.5, 1.5, 30))

    sizes = [0, 8]
    for _ in range(10):
        sizes[int(run(field(np.mean(sizes))).finding_shape != 0)] = np.mean(sizes)
    below = table_of(field(sizes[0]))
    assert plain.learn(plain.tested_series(below)[1], below.years)[0].shape == 0
    if shape == 3:
        assert check(field(sizes[1]))[0].finding_shape == shape
    else:
        above = table_of(field(sizes[1]))
        found = plain.learn(plain.tested_series(above)[1], above.years)[0]
        assert (found.shape, found.year) == (shape, run(field(sizes[1])).finding_shape_year)


@pytest.mark.parametrize(("size", "learns_from_half"), [(500, False), (501, True)])
def test_a_large_map_learns_from_some_of_its_series(size, learns_from_half):
    field = yearly(12, size, rho=0.3, calendar="noleap")
    half = np.argsort(field.sum("time").values)[::2]
    whole, part = run(field).finding_p_value[half], run(field[:, half]).finding_p_value
    assert np.allclose(whole, part, rtol=1e-7, atol=0) == learns_from_half


def counted_step(years=30, series=40):
    """Whole numbers, so that some years on one level of the step are tied."""
    return (10 * changed(yearly(years, series), step(0.55), 2.0)).round()


@pytest.mark.parametrize("scores", ["wilcoxon", "normal"])
def test_tied_years_share_their_scores_along_a_step(scores):
    result, _ = check(counted_step(), scores=scores)
    assert result.finding_shape == Shape.STEP


@pytest.mark.parametrize("seed", [2, 3, 5])
def test_a_size_is_moderate_or_its_limit_infinite(seed):
    """Short records that barely see the map's step, with scores that take only two values."""
    field, rng = counted_step(26, 300), np.random.default_rng(seed)
    field[:, 60:] = field[:, 60:].where(rng.random((26, 240)) < 0.4)
    result = run(field, indices(1), scores="median")
    limits = np.abs([result.finding_slope_low, result.finding_slope_high])
    assert np.isinf(limits).any()
    assert limits[np.isfinite(limits)].max() < 1e4
    assert np.abs(result.finding_slope).max() < 1e3


@pytest.mark.parametrize("seed", [0, 2, 3])
def test_the_slope_is_the_middle_of_a_range_where_t_is_zero(seed):
    """Between two neighbouring slopes of pairs of years, the ranks and so t stay the same."""
    field, n_ranges = yearly(12, 29, seed=seed), 0
    slopes, table = run(field, scores="median").finding_slope.values, table_of(field)
    first, second = np.triu_indices(12, 1)
    for slope, s in zip(slopes, plain.tested_series(table, phi=PHI["median"])[1], strict=True):
        fit = plain.trend(s, table.years, None, 0.95, 0.05)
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
    s = plain.tested_series(table, phi=PHI["median"])[1][6]
    fit = plain.trend(s, table.years, None, 0.95, 0.05)
    below, above = (fit.excess(float(slope) + d * fit.tolerance)[1].round(9) for d in (-1, 1))
    assert below * above <= 0
