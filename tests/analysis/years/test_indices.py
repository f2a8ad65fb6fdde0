"""What an index did. Data are synthetic, unless a test takes `real`."""

import re

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import climrank
from benchmarks import el_nino
from climrank.stats.finding.composites import departures, phases
from tests import samples
from tests.golden import cases

pytestmark = pytest.mark.filterwarnings("ignore::climrank.ClimrankWarning")
YEARS = np.arange(1961, 2021)
DECADES = (YEARS - YEARS.mean()) / 10


def yearly(values, name="pr", **attrs):
    dims = ("series", "year")[-np.ndim(values) :]
    return xr.DataArray(values, {"year": YEARS}, dims, name, attrs | {"synthetic": "true"})


def rain(values):
    return yearly(values, units="mm/year")


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=(*shape, len(YEARS)))


def standard(values):
    return (values - values.mean()) / values.std(ddof=1)


def words(*arguments, **options):
    return " ".join(repr(climrank.analyse(*arguments, **options)).split())


def test_a_planted_response_is_found_in_any_units_of_the_index():
    index = noise(seed=1)
    field = rain(900 - 60 * standard(index) + 20 * DECADES + 50 * noise(600))
    result, scaled = (climrank.trend_test(field, yearly(x, "x")) for x in (index, 7 * index + 3))
    assert float(result.response_x.mean()) == pytest.approx(-60, rel=0.02)
    assert 0.93 <= ((result.response_low_x <= -60) & (result.response_high_x >= -60)).mean() <= 0.97
    assert (result.linked_x == -1).all()
    np.testing.assert_allclose(scaled.response_x, result.response_x, rtol=1e-3)


def test_the_correlation_is_spearmans_given_time():
    index = noise(seed=1) + DECADES / 3
    values = 900 + 30 * index + 20 * DECADES + 50 * noise()
    rest = [
        r - np.polyval(np.polyfit(YEARS, r, 1), YEARS) for r in map(stats.rankdata, (values, index))
    ]
    result = climrank.trend_test(rain(values), yearly(index, "x"))
    assert float(result.correlation_x) == pytest.approx(np.corrcoef(rest)[0, 1])


def test_the_raw_slope_is_that_of_no_index_in_the_same_years():
    index = np.where(YEARS < 1975, np.nan, noise(seed=1) + DECADES)
    field = rain(900 + 40 * np.nan_to_num(index) + 50 * noise(8))
    result = climrank.trend_test(field, yearly(index, "x"), step_at=2000)
    plain = climrank.trend_test(field.sel(year=slice(1975, None)), step_at=2000)
    np.testing.assert_allclose(result.raw_slope, plain.finding_slope, atol=0.05)
    assert float(result.region_raw_slope_p_value) == pytest.approx(float(plain.region_p_value))


@pytest.mark.parametrize(
    ("own", "through_the_index", "said"),
    [
        (-30, 30, "x masks drying"),
        (30, -30, "x masks wetting"),
        (-5, -30, "x makes most of the raw drying"),
        (-15, 40, "x makes all of the raw wetting"),
        (-30, 0, "x leaves the trend much as it is"),
    ],
)
def test_the_part_of_the_trend_in_words(own, through_the_index, said):
    index = noise(seed=1) + DECADES
    values = 900 + own * DECADES + through_the_index * index + 10 * noise()
    assert said in words(rain(values), yearly(index, "x"))


def test_each_of_several_indices_has_its_part():
    first, second = noise(seed=1) + DECADES / 2, noise(seed=2)
    second -= np.polyfit(DECADES, second, 1)[0] * DECADES
    field = rain(900 + 40 * first + 40 * second + 10 * noise(5))
    result = climrank.trend_test(field, [yearly(first, "a"), yearly(second, "b")])
    assert float(result.region_trend_part_a) == pytest.approx(
        40 * np.polyfit(DECADES, first, 1)[0], rel=0.2
    )
    assert abs(result.region_trend_part_b) < 4
    assert "Each one's part of the raw trend, beside the others: a +" in words(result)


def test_composites_are_welchs_and_need_not_mirror_each_other():
    index = noise(seed=1)
    values = 900 + 20 * DECADES + 40 * noise() + 300 * (index >= np.sort(index)[-15])
    result = climrank.trend_test(rain(values), yearly(index, "x"))
    level = values - float(result.finding_slope) * DECADES
    for end, years in (("low", np.argsort(index)[:15]), ("high", np.argsort(index)[-15:])):
        test = stats.ttest_ind(level[years], np.delete(level, years), equal_var=False)
        limits = 0.75 * 100 * np.array(test.confidence_interval()) / values.mean()
        found = [result[f"{end}_phase_{part}x"] for part in ("", "low_", "high_", "p_value_")]
        percent = 100 * (level[years].mean() / values.mean() - 1)
        np.testing.assert_allclose(found, [percent, *limits, test.pvalue], rtol=1e-3)
        assert ", ".join(map(str, np.sort(YEARS[years]))) in climrank.describe(result)
    assert result.high_phase_x > -2 * result.low_phase_x > 0


def test_a_phase_takes_its_ties_but_not_most_years():
    low, high = phases(np.array([-1.0, -1, -1, 0, 0, np.nan, 0, 1, 1]))
    assert (low.sum(), high.sum()) == (3, 2)
    assert phases(np.array([0.0] * 9 + [1] * 3)).sum(axis=1).tolist() == [0, 3]
    assert np.isnan(departures(noise(1), YEARS[None] < 1963, 0.95)).all()


def test_temperatures_and_differences_have_no_composites():
    index = yearly(noise(seed=1), "x")
    warmth = climrank.trend_test(yearly(290 + index.values + noise(3), "tas", units="K"), index)
    a, b = (climrank.trend_test(cases.grid(i) + 500 * i, samples.index(1981, 30)) for i in (1, 0))
    assert warmth.low_phase_x.isnull().all()
    assert climrank.compare(a, b).low_phase_soi.isnull().all()


@pytest.mark.parametrize(
    ("name", "latitude", "said"),
    [
        ("soi", -30, "El Niño summers are [0-9.]+% drier"),
        ("oni", -30, "El Niño summers are [0-9.]+% wetter"),
        ("soi", 40, "El Niño winters are [0-9.]+% drier"),
        ("soi", 0, "El Niño seasons are [0-9.]+% drier"),
        ("dmi", 40, "Low-DMI winters are [0-9.]+% drier"),
    ],
)
def test_the_phases_in_words(name, latitude, said):
    field = cases.grid().assign_coords(lat=[latitude - 1.0, latitude + 1.0])
    field *= 1 + 0.2 * samples.index(1981, 30)
    text = words(field, samples.index(1981, 30).rename(name), season="DJF")
    assert re.search(said, text)


def test_with_a_lag_the_years_are_not_called_el_ninos():
    text = climrank.describe(climrank.trend_test(cases.grid(), samples.index(1975, 40), lag=12))
    assert "The years 12 months after El Niño (lowest SOI): 19" in text
    assert "El Niño years" not in text


def test_a_step_that_is_allowed_for_is_in_no_composite():
    index = yearly(noise(seed=1) + DECADES / 2, "x")
    plain, stepped = (
        climrank.trend_test(rain(900 + 20 * noise() + step * (YEARS >= 1990)), index, step_at=1990)
        for step in (0, 300)
    )
    for name in ("low_phase_x", "high_phase_x"):
        assert abs(stepped[name]) < 1.5
    assert abs(stepped.region_last_decade - plain.region_last_decade) < 25


def test_a_trend_far_from_significance_is_not_masked():
    results = [
        climrank.trend_test(rain(900 + 60 * x + 40 * noise()), yearly(x, "x"))
        for x in noise(12, seed=2)
    ]
    texts = [words(result) for result in results if result.finding_p_value > 0.2]
    assert any("unclear either way" in text for text in texts)
    assert not any("masks" in text for text in texts)


def test_no_phase_is_drier_than_no_rain():
    index = noise(seed=1)
    result = climrank.trend_test(rain(1 + 100 * (index > 1) * noise() ** 2), yearly(index, "x"))
    assert result.low_phase_low_x == -100


def test_years_without_data_are_not_named():
    index = np.where(YEARS == 2012, -5, noise(seed=1))
    values = np.where(abs(YEARS - 2014) <= 3, np.nan, 900 + 20 * noise() - 200 * (YEARS > 2017))
    result = climrank.trend_test(rain(values), yearly(index, "x"))
    assert "2012" not in result.attrs["phase_years"]
    assert "below the mean" not in words(result)


def test_without_percentages_the_sign_is_still_said():
    index = samples.index(1981, 30)
    warmth = (cases.grid() * (1 + 0.2 * index)).rename("tas").drop_attrs().assign_attrs(units="K")
    assert "El Niño years are lower." in words(warmth, index)


def test_a_slow_index_is_weak_evidence():
    slow, fast = np.sin(DECADES * 2), noise(seed=1)
    for index, is_weak in ((slow, True), (fast, False)):
        text = words(rain(900 + 80 * index + 30 * noise(4)), yearly(index, "x"))
        assert ("is weak evidence" in text) == is_weak


def test_the_correlation_at_each_lead_is_that_of_a_run_with_that_lag():
    index = samples.index(1975, 40) + 1e-4 * np.sin(np.arange(480))  # so that no years tie
    field = cases.grid() * (1 + 0.2 * index.shift(time=4).sel(time=slice("1981", "2010")))
    leads = climrank.analyse(field, index, season="DJF").years.lead_correlation.sel(covariate="SOI")
    assert leads.idxmax() == 4
    for lag in (0, 4, 12):
        result = climrank.trend_test(field, index, season="DJF", lag=lag)
        assert float(leads.sel(lead=lag)) == pytest.approx(float(result.region_correlation_soi))


def test_three_years_of_false_zeros_do_not_move_the_response():
    index, field = samples.index(1981, 30), cases.grid()
    is_false = field.time.dt.year.isin([1990, 1991, 1992]) & (field.lon == -40) & (field.lat == -10)
    zeros, gaps = (climrank.trend_test(field.where(~is_false, x), index) for x in (0, np.nan))
    for name in ("response_soi", "region_response_soi", "low_phase_soi", "raw_slope"):
        np.testing.assert_allclose(zeros[name], gaps[name], rtol=1e-6)


def test_an_ensemble_has_the_mean_of_its_members_responses():
    result = climrank.trend_test(cases.members(), samples.index(1981, 30))
    np.testing.assert_allclose(result.ensemble_response_soi, result.response_soi.mean("member"))
    p_values = stats.ttest_1samp(result.response_soi.transpose("member", ...), 0).pvalue
    np.testing.assert_allclose(result.ensemble_response_p_value_soi, p_values)


def test_australias_summers(real):
    soi = climrank.read_index(real / "indices/cru_soi.dat")
    field = climrank.open_field(real / el_nino.AWAP).load()
    result = climrank.trend_test(field, soi, season="DJF", keep_doubtful=True)
    assert abs(result.linked_cru_soi).sum() == 69
    assert float(result.region_low_phase_cru_soi) == pytest.approx(-14, abs=1.5)
    assert float(result.region_high_phase_cru_soi) == pytest.approx(20, abs=1.5)
    assert "El Niño summers are 14% drier" in words(result)
    assert "SOI leaves the trend much as it is" in words(result)


def test_chiles_winters(real):
    soi = climrank.read_index(real / "indices/cru_soi.dat")
    field = climrank.open_field(real / "observed/cr2_prAmon_2019.txt", **el_nino.CHILE).load()
    text = words(field, soi, season="May-Aug")
    for said in ("El Niño winters are 22% wetter", "by -103 mm", "SOI masks drying"):
        assert said in text
    assert "drying rests on the last decade" in text


def test_an_index_that_is_moved_round_is_seldom_linked(real):
    _, shares = el_nino.measure("Australia's summers, 109 years", "SOI", every=4)
    assert 0.02 < shares["series with p ≤ 0.05"] <= 0.06
    assert shares["maps with a link"] <= 0.08
