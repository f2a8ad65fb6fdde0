"""Faults planted in synthetic rain are doubted in their years, and nothing else is."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import climrank
from climrank import ClimrankWarning, trend_test
from climrank.core.schema import Doubt
from tests import samples

pytestmark = pytest.mark.filterwarnings("ignore::climrank.errors.ClimrankWarning")

DAYS = pd.date_range("1981", "2010-12-31", name="date")
YEAR, NAMES = DAYS.year, list("ABCDEF")


def network(wet=0.4, seed=0):
    """Six gauges that share their years."""
    rng, shape = np.random.default_rng(seed), (len(DAYS), len(NAMES))
    years = np.exp(0.25 * rng.normal(size=30))[YEAR - 1981, None]
    rain = rng.gamma(2, 4, shape) * (rng.random(shape) < wet) * years
    return pd.DataFrame(rain.round(1), DAYS, NAMES)


def run(table, **options):
    """Return the result, and each gauge's doubts by year."""
    table.to_csv("t.csv")
    Path("at.csv").write_text(
        "station,lat,lon\n" + "".join(f"{n},{i / 9},0\n" for i, n in enumerate(NAMES))
    )
    usual = {"units": "mm", "stations": "at.csv", "no_covariate": True, "no_maps": True}
    options = usual | {"scenario": "s"} | options
    result = climrank.run(input="t.csv", **options)["s"]
    flags = xr.load_dataset("maps/s.nc", group="series").yearly_doubt
    found = {}
    for gauge, year in zip(*np.nonzero(flags.values), strict=True):
        found.setdefault((table.columns[gauge], Doubt(int(flags[gauge, year]))), []).append(
            1981 + year
        )
    return result, found


def zeros(table):
    table.loc[YEAR.isin([1983, 1984, 1990]), "A"] = 0
    return {("A", Doubt.ZEROS): [1983, 1984, 1990]}


def half_a_year_of_zeros(table):
    table.loc["1995-03":"1995-08", "B"] = 0
    return {("B", Doubt.ZEROS): [1995]}


def a_copy(table):
    table.loc["2001", "C"] = table.loc["1986", "C"].to_numpy()
    return {("C", Doubt.COPIED): [1986, 2001]}


def another_gauge(table):
    table.loc["1999", "D"] = table.loc["1999", "A"]
    return {("A", Doubt.SHARED): [1999], ("D", Doubt.SHARED): [1999]}


def tenths(table):
    table.loc["2003-10":, "E"] *= 10
    return {("E", Doubt.SCALE): list(range(2003, 2011))}


def a_move(table):
    table.loc[:"1990", "F"] *= 0.6
    return {("F", Doubt.NEIGHBOURS): list(range(1981, 1991))}


def two_moves(table):
    table.loc["1988":, "F"] *= 1.5
    table.loc["1997":, "F"] *= 1.5
    return {("F", Doubt.NEIGHBOURS): list(range(1981, 1997))}


def half_years_of_zeros(table):
    table.loc[(YEAR < 1988) & (DAYS.month < 7), "C"] = 0
    return {("C", Doubt.ZEROS): list(range(1981, 1988))}


def a_negative_month(table):
    table.loc["1988-05-05", "A"] = -1272.2
    return {("A", Doubt.NEGATIVE): [1988]}


def a_step_that_all_share(table):
    table.loc["1996":] *= 1.6
    return {}


@pytest.mark.parametrize("by_month", [False, True])
@pytest.mark.parametrize(
    "plant",
    [
        zeros,
        half_a_year_of_zeros,
        a_copy,
        another_gauge,
        tenths,
        a_move,
        two_moves,
        half_years_of_zeros,
        a_negative_month,
        a_step_that_all_share,
    ],
)
def test_each_kind(here, plant, by_month):
    table = network()
    expected = plant(table)
    assert run(table.resample("MS").sum().round(1) if by_month else table)[1] == expected


def test_weekend_sums_and_a_copy_at_any_shift(here):
    table = network()
    for monday in np.flatnonzero((DAYS.day_of_week == 0) & (YEAR > 2004) & (DAYS.day_of_year > 2)):
        table.iloc[monday - 2 : monday + 1, 0] = 0, 0, table.iloc[monday - 2 : monday + 1, 0].sum()
    table.iloc[4100:4170, 1] = table.iloc[803:873, 1].to_numpy()
    found = run(table)[1]
    assert set(found.pop(("A", Doubt.WEEKDAY))) - {2004} == set(range(2005, 2011))
    assert found == {("B", Doubt.COPIED): [1983, 1992]}


@pytest.mark.parametrize(
    "table",
    [
        network(wet=0.003),
        network(wet=np.where(DAYS.month < 5, 0.4, 0.0)[:, None]),
        network().mul(np.linspace(0.4, 1.6, len(DAYS)), axis=0),
        (network() / 4).round(),
    ],
    ids=["desert", "long dry season", "steep trend", "whole millimetres"],
)
def test_what_is_only_climate(here, table):
    assert run(table)[1] == {}


def test_a_step_against_the_neighbours_is_dated_by_the_first_year_after_it(here):
    table = network()
    a_move(table)
    result = run(table)[0].sel(station="F")
    assert (result.neighbour_step_year, result.n_neighbours) == (1991, 5)
    assert result.neighbour_step_ratio == pytest.approx(1 / 0.6, rel=0.1)
    assert (
        "against its neighbours from 1991, which sets 1981–1990 apart"
        in json.loads(result.warnings)[0]
    )


def test_a_gauges_own_trend_is_flagged_and_kept(here):
    table = network()
    table["F"] *= np.linspace(0.5, 1.5, len(DAYS))
    result, found = run(table)
    assert (found, result.doubt.values.tolist()) == ({}, [0, 0, 0, 0, 0, Doubt.DRIFT])
    assert (result.finding[5], result.finding_years[5]) == (1, 30)
    assert "and kept, as it may be climate: F (a drift against the neighbours)" in result.warnings


@pytest.mark.parametrize(("plant", "flags"), [(a_move, [0, 32]), (another_gauge, [4, 0])])
def test_series_with_no_position_are_flagged_and_kept(here, plant, flags):
    table = network()
    plant(table)
    result, found = run(table, stations=None)
    assert (found, result.doubt[[0, 5]].values.tolist()) == ({}, flags)
    assert (result.finding_years == 30).all()
    assert "Flagged against other series, and kept" in result.warnings


@pytest.mark.parametrize(
    ("plant", "keep", "words"),
    [
        (zeros, False, "; doubted years were left out of the test of yearly amounts."),
        (zeros, True, "; doubted years were kept."),
        (a_step_that_all_share, False, "; none was found."),
    ],
)
def test_the_methods_say_what_became_of_doubted_years(here, plant, keep, words):
    table = network()
    plant(table)
    assert words in climrank.describe(run(table, keep_doubtful=keep)[0])


@pytest.mark.parametrize("joined", [False, True])
def test_doubted_years_do_not_vote_in_an_ensemble(here, joined):
    field = samples.ensemble()
    field = field.copy(data=np.random.default_rng(0).gamma(4, 1, field.shape))
    faulty, gappy = field.copy(), field.copy()
    faulty[0, 300:336], gappy[0, 300:336] = 0, np.nan

    def slopes(data, **options):
        if not joined:
            return trend_test(data, **options).ensemble_slope.values
        paths = [
            samples.write(one.drop_vars("member"), here / f"{i}.nc") for i, one in enumerate(data)
        ]
        options |= {"members": "files", "no_covariate": True, "no_maps": True, "scenario": "s"}
        return climrank.run(input=paths, fresh=True, **options)["s"].ensemble_slope.values

    np.testing.assert_allclose(slopes(faulty), slopes(gappy), rtol=1e-3)
    assert (slopes(faulty, keep_doubtful=True) < slopes(gappy) - 0.01).all()


@pytest.mark.parametrize(("degrees", "is_doubted"), [(1, False), (20, True)])
def test_what_is_too_little_depends_on_the_area(degrees, is_doubted):
    """20 mm a year could fall on 70,000 km² of desert, but not on 30 million."""
    coords = {"time": DAYS.to_numpy(), "lat": [0, degrees], "lon": degrees * np.arange(3)}
    field = xr.DataArray(network().to_numpy().reshape(-1, 2, 3), coords, name="pr")
    field = (field * 20 / 365 / field.mean()).assign_attrs(units="mm/day")
    assert np.isfinite(trend_test(field).units_factor) == is_doubted


def test_awaps_summers_of_exact_zeros(real):
    field = climrank.open_field(real / "observed/awap_2.5deg_monthly.nc")
    result = trend_test(field, season="DJF", min_years=10).compute()
    cells = result.sel(lat=xr.Variable("cell", [-23.5, -26]), lon=xr.Variable("cell", [125.5, 128]))
    assert (cells.doubt == Doubt.ZEROS).all()
    assert (cells.finding_first_year == 1941).all()


def test_indias_area_means_keep_their_years(real):
    result = trend_test(climrank.open_field(real / "stations/imd_subdivisions.csv")).compute()
    is_flagged = result.doubt == Doubt.NEIGHBOURS
    assert is_flagged.sum() >= 5
    assert not result.doubted_years[is_flagged].any()


def test_the_finding_leaves_doubted_years_out_and_says_so(here):
    table = network()[["A"]]
    table.loc[:"1988"] = 0
    result, _ = run(table, resample="yearly-total")
    rest = trend_test(table["A"]["1989":].rename("pr"), resample="yearly-total")
    for name in ("finding", "finding_slope", "finding_p_value", "finding_first_year"):
        assert result[name].item() == pytest.approx(rest[name].item())
    assert result.finding_mean.item() == pytest.approx(rest["mean"].item())
    assert (result.finding.item(), result.reject.item(), result.n_valid.item()) == (0, 1, 30)
    words = str(climrank.describe(result))
    assert "leaves out 8 doubted years: implausible zeros in 1981–1988" in words


def test_a_trend_that_rests_on_kept_doubts_is_not_plain():
    rng = np.random.default_rng(1)
    months = xr.date_range("1971", periods=480, freq="MS")
    rain = xr.DataArray(rng.gamma(4, 20, (40, 480)), {"time": months}, ("x", "time"), "pr")
    rain[0] *= np.linspace(0.5, 1.5, 480)
    for year in (0, 1, 3, 4, 6, 8, 9, 12, 14):
        rain[1, 12 * year : 12 * year + 12] = 0
    kept, left_out = (trend_test(rain, keep_doubtful=keep, alpha=0.2) for keep in (True, False))
    assert (kept.finding[:2].values.tolist(), left_out.finding[:2].values.tolist()) == (
        [1, 2],
        [1, 0],
    )
    xr.testing.assert_equal(kept.robust_p_value, left_out.robust_p_value)
    assert "The finding keeps 9 doubted years" in str(climrank.describe(kept))


def test_twins_are_pointed_out_and_both_are_tested(here):
    result, found = run(network().assign(F=network()["B"]))
    assert (found, result.doubt.values.tolist()) == ({}, [0, 128, 0, 0, 0, 128])
    assert result.finding.notnull().all()
    assert "the same throughout, and each is tested: B and F" in result.warnings


def test_too_few_years_are_left(here):
    table = network()[["A"]][:"1992"]
    table.loc[:"1983"] = 0
    assert "not doubted (--keep-doubtful" in str(climrank.describe(run(table)[0]))


@pytest.mark.parametrize(
    ("units", "factor", "said"),
    [("mm/day", 1e-3, "too little .* 1,000"), ("kg m-2 s-1", 1e-2, "too much .* 1,000")],
)
def test_an_amount_that_no_region_has(units, factor, said):
    coords = {"time": DAYS.to_numpy(), "lat": [0, 1], "lon": [0, 1, 2]}
    field = xr.DataArray(network().to_numpy().reshape(-1, 2, 3), coords, name="pr")
    with pytest.warns(ClimrankWarning, match=said):
        trend_test((factor * field).assign_attrs(units=units))


def test_chunks_change_nothing():
    table = network()
    zeros(table), tenths(table), another_gauge(table)
    place = {"lat": ("station", np.arange(6) / 9), "lon": ("station", np.zeros(6))}
    field = xr.DataArray(table, dims=("time", "station"), name="pr").assign_coords(place)
    whole = trend_test(field)
    assert whole.doubt.values.tolist() == [5, 0, 0, 4, 16, 0]
    chunked = trend_test(field.chunk(station=2, time=999)).compute()
    xr.testing.assert_equal(chunked, whole)
    assert climrank.describe(chunked) == climrank.describe(whole)


def test_the_chilean_network(real, here):
    path = real / "observed/cr2_prAmon_2019.txt"
    result = climrank.run(input=str(path), no_covariate=True, no_maps=True, scenario="s")["s"]
    series = xr.load_dataset("maps/s.nc", group="series").assign_coords(result.coords)
    assert series.yearly_doubt.sel(station="430002", year=1954) == Doubt.ZEROS
    is_dry = (series.amount == 0) & (series.lat > -29)
    assert is_dry.sum() > 400
    assert not series.yearly_doubt.where(is_dry, 0).any()


def test_real_models_are_not_doubted(real):
    ipsl = trend_test(climrank.open_field(real / "grids/pr_mon_IPSL-CM6A-LR_*.nc"))
    assert not ipsl.doubt.any()
    canesm = trend_test(climrank.open_field(real / "grids/CanESM2_1950-2100.nc")).compute()
    assert canesm.doubt.to_series().to_dict() == {"Vancouver": 128, "Kugluktuk": 0, "Amos": 128}


def test_a_code_that_fills_years(here):
    table = network()[["A"]].resample("MS").sum().round(1)
    table.loc["1992":"1993"] = 99.9
    assert run(table)[1] == {("A", Doubt.COPIED): [1992, 1993]}


def test_a_false_dry_spell_is_left_out_where_it_ends(here):
    table = network()[["A"]]
    table.loc["1990":"1993-01-03"] = 0
    result, found = run(table, resample="yearly-cdd")
    assert 1993 in found["A", Doubt.ZEROS]
    assert result.finding_mean.item() < 15


def test_the_mean_of_kept_years_is_no_plain_trend(here):
    table = network()
    table.loc[:"1990"] *= 0.01
    kept, left_out = (run(table, keep_doubtful=keep, alpha=0.3)[0] for keep in (True, False))
    assert kept.region_slope == left_out.region_slope
    assert (kept.finding_first_year[0], kept.region_first_year) == (1981, 1991)
    assert "rests on doubted years, so it is given without them" in kept.warnings


def test_of_two_equal_halves_on_different_scales_the_later_is_kept():
    time = xr.date_range("1961", periods=480, freq="MS")
    values = np.random.default_rng(0).gamma(2, 1.5, (480, 60))
    values[240:, :20] *= 10
    values[:240, 20:40] *= 10
    with pytest.warns(ClimrankWarning):
        result = trend_test(
            xr.DataArray(values, {"time": time}, ("time", "cell"), "pr"), min_years=10
        )
    assert (result.finding_first_year[:40] >= 1981).all()
