"""Ensembles, --change and --against on arrays. All data are synthetic, but where `real` is used."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import climrank
from benchmarks.projections import CHANGE, COURSES, YEARS, noise, without_forced_rain
from climrank import ClimrankWarning, InputError, trend_test
from climrank.stats.projection.smooth import local_line

SHORT = YEARS[:40]
quietly = pytest.mark.filterwarnings("ignore::climrank.core.errors.ClimrankWarning")


def members(n, places=3, years=SHORT, seed=0, kind="white"):
    return noise(np.random.default_rng(seed), kind, n, places, years=years)


def test_the_ensemble_is_a_t_test_of_slopes_beside_each_members_own_index():
    field, index = members(6), members(6, 1, seed=1)[:, 0]
    field = field + 2 * index + 0.02 * field.year
    result = trend_test(field, index)
    slopes = [trend_test(field[m], index[m]).finding_slope.values for m in range(6)]
    expected = stats.ttest_1samp(slopes, 0)
    np.testing.assert_allclose(result.ensemble_slope, np.mean(slopes, axis=0), rtol=1e-4)
    np.testing.assert_allclose(result.ensemble_p_value, expected.pvalue, rtol=1e-3)
    np.testing.assert_allclose(result.ensemble_slope_low, expected.confidence_interval()[0], 1e-3)
    assert result.ensemble_finding.dims == ("place",)


def test_members_keep_what_they_have_without_an_ensemble():
    field = members(4, 10).transpose("place", "year", "member")
    plain, result = trend_test(field, members="no"), trend_test(field)
    assert "ensemble_finding" not in plain
    xr.testing.assert_equal(result[list(plain.data_vars)], plain)
    lazy = trend_test(field.chunk(member=1, place=3), change="1961/1970:1991/2000").compute()
    xr.testing.assert_equal(
        lazy[list(result.data_vars)].drop_vars("agreement"), result.drop_vars("agreement")
    )


@pytest.mark.parametrize(("n", "kind"), [(3, "long memory"), (10, "white")])
def test_the_level_holds(n, kind):
    result = trend_test(members(n, 1500, SHORT[:20], kind=kind))
    assert 0.035 < (result.ensemble_p_value <= 0.05).mean() < 0.065


@pytest.mark.parametrize("way", ["coordinate", "labels", "two dimensions"])
def test_twenty_members_of_one_model_do_not_outvote_eight_models(way):
    models = ["big"] * 20 + list("abcdefgh")
    field = members(28, 1) + np.where(np.arange(28) < 20, 0.1, -0.1)[:, None, None] * (SHORT - 1980)
    if way == "labels":
        field["member"] = [f"{model}_r{i}i1p1f1" for i, model in enumerate(models)]
    else:
        field = field.assign_coords(source_id=("member", models))
    if way == "two dimensions":
        field = field.assign_coords(run=("member", [*range(20), *[0] * 8]))
        field = field.set_index(member=["source_id", "run"]).unstack()
    result = trend_test(field)
    assert (result.ensemble_finding.item(), result.ensemble_votes.item()) == (-1, 9)
    assert result.agreement.item() == pytest.approx(8 / 9)
    assert "in 28 runs of 9 models" in climrank.describe(result)


def test_copies_get_no_vote_and_a_shared_history_is_doubted():
    field = members(5)
    field[4] = field[0]
    with pytest.warns(ClimrankWarning) as said:
        assert trend_test(field).ensemble_members == 4
    assert "Member 5 is a copy of 1" in str([str(w.message) for w in said])
    field[4, :, 15:] += 1
    with pytest.warns(ClimrankWarning, match="5 and 1 up to 1975"):
        trend_test(field)


def test_members_are_tested_on_the_years_that_all_have():
    field = members(3)
    field[0, :, -5:] = np.nan
    with pytest.warns(ClimrankWarning, match="1961–1995"):
        result = trend_test(field)
    np.testing.assert_allclose(
        result.ensemble_slope, trend_test(field[..., :-5]).ensemble_slope, 1e-5
    )
    assert (
        "With only 3 members, a trend shows only if it is at least 2.5 times"
        in climrank.describe(result)
    )


def test_the_classes_are_xclims():
    ensembles = pytest.importorskip("xclim.ensembles")
    rng = np.random.default_rng(5)
    rates = rng.normal(rng.normal(0, 0.02, 300), rng.uniform(0, 0.03, 300), (10, 300))
    field = members(10, 300, YEARS[:50]) + rates[..., None] * np.arange(50)
    result = trend_test(field.rename(member="model"), change="1961/1980:1991/2010")
    dated = field.rename(member="realization", year="time").assign_attrs(units="mm/d")
    dated["time"] = xr.date_range("1961", periods=50, freq="YS")
    shares = ensembles.robustness_fractions(dated[..., 30:], dated[..., :20], test="ipcc-ar6-c")
    np.testing.assert_array_equal(result.robustness, ensembles.robustness_categories(shares))
    np.testing.assert_allclose(result.agreement, shares.agree)
    assert set(result.robustness.values) == {1, 2, 3}


def test_a_planted_change_and_its_emergence():
    course = COURSES["quadratic"]
    field = 10 + members(1, 400, YEARS)[0] + course * (np.arange(400) < 200)[:, None]
    field[:50, 40:44] = np.nan
    result = trend_test(field.assign_attrs(units="mm"), change=CHANGE)
    base, later = field[:, :30].mean("year"), field[:, -30:].mean("year")
    np.testing.assert_allclose(result.change, later - base, atol=1e-5)
    np.testing.assert_allclose(result.change_percent, 100 * (later / base - 1), atol=1e-4)
    truth = (course[-30:].mean() - course[:30].mean()) * (np.arange(400) < 200)
    assert 0.92 < ((result.change_low < truth) & (truth < result.change_high)).mean() < 0.985
    year = YEARS[np.argmax(course - course[:30].mean() > 1)]
    assert abs(result.emergence_year[:200] - year).fillna(99).median() <= 5
    assert result.emergence_year[200:].count() <= 10
    assert (abs(result.finding.where(result.emergence_year > 0, 1)) == 1).all()


@quietly
def test_anomalies_and_temperatures_have_no_percentage():
    field = 0.5 + members(1, 2)[0] + np.linspace(0, 1, 40)
    for units, shift in (("mm", 0), ("K", 280)):
        result = trend_test((field + shift).assign_attrs(units=units), change="1961/1970:1991/2000")
        assert result.change_percent.isnull().all()
        assert climrank.table(result).percent.isna().all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("1961/1990", "two periods"),
        ("1981/2000:1961/1980", "the earlier first"),
        ("1961/1985:1980/2000", "the earlier first"),
        ("1961/1980:2080/2099", "hold 0 of those"),
    ],
)
def test_bad_periods(change, message):
    with pytest.raises(InputError, match=message):
        trend_test(members(1)[0], change=change)


def test_the_smoother_is_a_weighted_line():
    values = members(1, 1).values[0]
    values[0, 7] = np.nan
    known = ~np.isnan(values[0])
    expected = [
        np.polyfit(
            SHORT[known] - y, values[0, known], 1, w=np.exp(-((SHORT[known] - y) ** 2) / 256)
        )[1]
        for y in SHORT
    ]
    np.testing.assert_allclose(local_line(values, SHORT, SHORT)[0], expected, atol=1e-9)


def test_the_finding_is_per_degree_of_each_members_own_warming():
    course = xr.DataArray(COURSES["quadratic"], {"year": YEARS})
    warming = (
        (xr.DataArray([1.0, 2, 4], dims="member") * course).rename("tas").assign_attrs(units="degC")
    )
    field = (members(3, 40, YEARS) + 0.7 * warming).assign_attrs(units="mm")
    result = trend_test(field, against=warming)
    np.testing.assert_allclose(result.finding_slope.median("place"), 0.7, atol=0.05)
    assert result.ensemble_region_slope == pytest.approx(0.7, abs=0.03)
    assert result.finding_slope.units == "(mm)/(K)"
    xr.testing.assert_identical(result.slope, trend_test(field).slope)
    assert "per °C of" in climrank.describe(result)
    with pytest.raises(InputError, match="lacks 2083–2100"):
        trend_test(field, against=warming[:, :120])
    with pytest.warns(ClimrankWarning, match="Little of"):
        trend_test(field[0], against=members(1, 1, YEARS, seed=3)[0, 0])


@quietly
def test_el_nino_in_the_temperature_is_no_response_to_warming(real):
    rain, warmth = without_forced_rain(real / "ensembles/large", "MPI-ESM", "1951/2000")
    assert (trend_test(rain, against=warmth).finding_p_value <= 0.05).mean() <= 0.07


@quietly
@pytest.mark.parametrize(
    ("model", "n", "rising", "slope", "error"),
    [
        ("GFDL-CM3", 20, 20, 0.0265, 0.0013),
        ("GFDL-ESM2M", 30, 27, 0.0083, 0.0012),
        ("CESM1-CAM5", 40, 40, 0.0165, 0.0006),
        ("CanESM2", 50, 50, 0.0350, 0.0006),
        ("MPI-ESM", 100, 0, -0.0188, 0.0005),
    ],
)
def test_large_ensembles(real, model, n, rising, slope, error):
    """The known answers are by least squares, and count all months alike, as totals do."""
    path = next(real.glob(f"ensembles/large/pr_Amon_{model}_*"))
    field = 86400 * climrank.open_field(path, period="1961/2099", members="sfc").load()
    result = trend_test(field.assign_attrs(units="mm"), members="sfc").squeeze()
    assert result.ensemble_votes == n
    assert abs(result.ensemble_rising - rising) <= 1
    assert result.ensemble_finding == np.sign(slope)
    assert result.ensemble_slope == pytest.approx(slope, abs=0.6 * error)
    margin = result.ensemble_slope_high - result.ensemble_slope
    assert margin / stats.t.ppf(0.975, n - 1) == pytest.approx(error, rel=0.2)


def test_a_falling_slow_series_changes_no_year_of_emergence():
    course = xr.DataArray(COURSES["straight"], {"year": YEARS})
    field = members(5, 2, YEARS) + course
    rising, falling = (trend_test(field, against=k * course, change=CHANGE) for k in (1, -1))
    for name in ("emergence_year", "ensemble_emergence_year"):
        assert rising[name].notnull().all()
        xr.testing.assert_equal(rising[name], falling[name])


@quietly
def test_a_short_member_does_not_shorten_the_others_periods():
    field = members(6) + 0.1 * (SHORT - 1980)
    field[0, :, -8:] = np.nan
    result = trend_test(field, change="1961/1970:1991/2000")
    np.testing.assert_allclose(result.ensemble_change, result.change[1:].mean("member"))
    assert (result.ensemble_change_votes == 5).all()
    assert "region's mean" not in climrank.describe(result.isel(member=1)).partition("Caption")[0]
    assert "heir mean" not in climrank.describe(result.isel(place=[0, 1])).partition("Caption")[0]
