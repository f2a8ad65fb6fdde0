"""The years named are the years used. All data are synthetic, unless they are `real`."""

import json

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import climrank
from climrank import ClimrankWarning, InputError, trend_test
from climrank.core.schema import RobustStatus
from climrank.result.dataset import from_dataset
from climrank.results.place import series_at
from tests import samples

quietly = pytest.mark.filterwarnings("ignore::climrank.core.errors.ClimrankWarning")
RUN = {"no_covariate": True, "no_maps": True, "scenario": "s"}


def gauges(*spans):
    """Monthly rain of 1941–2020, at gauges that each have a first and a last year."""
    time, n = xr.date_range("1941", "2020-12", freq="MS"), len(spans)
    rain = np.random.default_rng(0).gamma(4, 20, (n, len(time)))
    first, last = np.transpose(spans)[..., None]
    rain[(time.year.values < first) | (time.year.values > last)] = np.nan
    coords = {"station": [f"g{i}" for i in range(n)], "time": time}
    field = xr.DataArray(
        rain, coords, name="pr", attrs={"units": "mm/month", "own_records": "true"}
    )
    return field.assign_coords(lat=("station", np.arange(n) / 9), lon=("station", np.zeros(n)))


STAGGERED = [(1941, 2020)] * 2 + [(1986, 2020)] * 6 + [(2007, 2020)]


def said(result):
    return " ".join(str(climrank.describe(result)).split())


def test_staggered_gauges_get_the_period_with_the_most_gauge_years():
    field = gauges(*STAGGERED)
    with pytest.warns(ClimrankWarning) as caught:
        result = trend_test(field)
    assert str(caught[0].message) == (
        "With no --period, the finding is of 1971–2020, which keeps the most gauge-years: 310 at 8 "
        "gauges. --period 1941/2020 would keep 160 at 2 gauges. A lower --min-years keeps more."
    )
    assert result.finding_years.values.tolist() == [50] * 2 + [35] * 6 + [14]
    assert result.finding_status.values.tolist() == [0] * 8 + [RobustStatus.TOO_FEW_YEARS]
    assert result.first_year[0] == 1941  # the named tests keep their years
    alone = trend_test(field[0].sel(time=slice("1971", None)))
    assert result.finding_slope[0] == pytest.approx(float(alone.finding_slope), rel=1e-3)
    assert result.finding_mean[0] == pytest.approx(float(alone["mean"]))
    assert (result.region_first_year, result.region_last_year) == (1986, 2020)
    words = said(result)
    assert "precipitation, 1971–2020" in words
    assert "Their mean, which has only 1986–2020, has" in words
    assert (
        "Not tested at g8: under 35 years that are at least half full (lower --min-years)" in words
    )


@quietly
def test_the_named_tests_are_told_with_their_own_years():
    result = trend_test(gauges(*STAGGERED), samples.index(1900), mann_kendall="original")
    assert "Mann-Kendall, on whole records within 1941–2020: " in said(result)
    for plot, years in (
        (climrank.plot_finding, "1971–2020"),
        (climrank.plot_effect, "1971–2020"),
        (climrank.plot_rejections, "1941–2020"),
    ):
        figure = plot(result).figure
        assert years in " ".join(text.get_text() for text in figure.findobj(plt.Text))
        plt.close(figure)


@quietly
def test_a_comparison_is_of_one_period_throughout(here):
    first = gauges(*STAGGERED)
    second = first * np.random.default_rng(1).normal(1, 0.05, first.shape)
    second[:, :240] *= 1.1
    a, b = (
        climrank.run(input=f, **RUN | {"scenario": n})[n] for n, f in (("a", first), ("b", second))
    )
    result = climrank.compare(a, b)
    assert result.finding_first_year[0] == 1971
    assert result.ratio[0] == pytest.approx(1, abs=0.01)


@quietly
def test_gauges_in_netcdf_and_early_fragments_have_the_same_period():
    field = gauges(*STAGGERED)
    field[2, :24] = field[0, :24].values + 1  # so that it lacks over 30% of its own record
    table, netcdf = trend_test(field), trend_test(field.drop_attrs().assign_attrs(units="mm/month"))
    assert (table.finding.count(), table.reject.count(), netcdf.reject.count()) == (8, 8, 2)
    xr.testing.assert_equal(table.finding_p_value, netcdf.finding_p_value)
    assert said(netcdf).count("Not tested at") == 1
    assert trend_test(field, min_coverage=0.8).finding[2].isnull()


@quietly
def test_only_doubts_in_the_period_count(here):
    field = gauges(*STAGGERED)
    field[0, 12:24] = field[1, -24:-12] = field[-1, -24:-12] = 0
    result = climrank.run(input=field, **RUN)["s"]
    assert result.doubted_years.values[:2].tolist() == [0, 1]
    assert "leaves out 1 doubted year at g1 (implausible zeros in 2019)." in said(result)


@quietly
def test_records_that_begin_late_or_end_early_do_not_flatten_the_regional_trend():
    field = gauges(*[(1941, 2000)] * 5, *[(1961, 2020)] * 5)
    result = trend_test(field + np.arange(960) / 12)
    assert result.region_slope == pytest.approx(10, rel=0.03)


@quietly
def test_the_only_gauge_that_is_tested_is_named():
    assert "precipitation at g1, 1941–2020" in said(trend_test(gauges((2007, 2020), (1941, 2020))))


def test_a_period_that_is_given_stands(here):
    result = climrank.run(input=gauges(*STAGGERED), period="1941/2020", **RUN)["s"]
    assert result.finding.count() == 2
    assert json.loads(result.warnings) == []
    assert (result.region_first_year, result.finding_min_years) == (1941, 56)


@quietly
def test_no_other_test_stands_in_where_no_gauge_has_the_years(here):
    field = gauges((1941, 1970), (1990, 2020))
    words = said(climrank.run(input=field, period="1941/2020", **RUN)["s"])
    assert "There is no finding. Not tested at g0, g1: under 56 years" in words


@pytest.mark.parametrize(("min_years", "count"), [(10, 9), (0, 9), (15, 8), (1, 2), (0.4, 8)])
def test_a_number_or_a_share(here, min_years, count):
    options = RUN | {"period": "1941/2020", "min_years": min_years}
    assert climrank.run(input=gauges(*STAGGERED), **options)["s"].finding.count() == count


@quietly
def test_a_short_records_finding_is_said_not_to_be_of_the_period():
    field = gauges(*STAGGERED)
    field[-1] *= np.linspace(-9, 2, field.sizes["time"]).clip(0.1)
    result = trend_test(field, min_years=10)
    assert (result.finding[-1], result.finding_first_year[-1]) == (1, 2007)
    assert "One finding is from under 70% of 1941–2020" in said(result)


@pytest.mark.parametrize("min_years", [5, 1.5, -1, 12.5, np.nan, np.inf, "many", True])
def test_what_is_neither(min_years):
    with pytest.raises(InputError, match="a share of the period, such as 0.7, or a whole number"):
        trend_test(samples.rain(), min_years=min_years)


def test_more_years_than_there_are():
    with pytest.raises(InputError, match="is 30, but 1981–1992 has only 12 whole years"):
        trend_test(samples.rain(), min_years=30)


@pytest.mark.parametrize(
    ("span", "season", "years"),
    [
        (("1981", "2000"), "DJF", [1982, 2000]),
        (("1981-12", "2000-02"), "DJF", [1982, 2000]),
        (("1981-12", "2000-01"), "DJF", [1982, 1999]),
        (("1981-03", "2000-10"), None, [1982, 1999]),
        (("1981-01-04", "2000-12-25"), None, [1981, 2000]),
    ],
)
@pytest.mark.parametrize("resample", [None, "monthly-mean"])
@quietly
def test_a_season_that_the_period_cuts_is_no_year(span, season, years, resample):
    field = samples.rain(21, [0], [0]).sel(time=slice(*span))
    result = trend_test(field, season=season, resample=resample, max_missing=resample and 9)
    assert [result.finding_first_year.item(), result.finding_last_year.item()] == years
    assert f"{years[0]}–{years[1]}" in said(result)


@quietly
def test_the_period_holds_those_of_the_change():
    result = trend_test(gauges(*STAGGERED), change="1951/1970:2001/2020")
    assert result.finding_first_year[0] <= 1951
    assert result.change[:2].notnull().all()


@quietly
def test_the_picture_draws_the_trend_over_the_years_used(here):
    result = climrank.run(input=gauges(*STAGGERED), **RUN)["s"]
    series = series_at(from_dataset(result), "g0", [])
    assert series.years[np.isfinite(series.amounts)][0] == 1941
    assert series.years[np.isfinite(series.used)][[0, -1]].tolist() == [1971, 2020]


@quietly
def test_central_chile(real):
    path, soi = (
        real / "observed/cr2_prAmon_2019.txt",
        climrank.read_index(real / "indices/cru_soi.dat"),
    )
    field = climrank.open_field(path, region="-76,-69,-40,-30", period="1960/2018", units="mm")
    result = trend_test(field, soi, season="May-Aug").compute()
    assert result.finding_years.where(result.finding.notnull()).min() == 42
    assert ((result.finding == 1).sum(), (result.finding == -1).sum()) == (0, 1)
    assert 4 * result.region_slope == pytest.approx(-20, abs=5)
    assert result.region_p_value == pytest.approx(0.1, abs=0.02)
