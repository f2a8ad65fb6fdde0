"""Two records whose difference is known."""

import json
import shutil
import warnings
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr
from scipy import stats

import climrank
from climrank.rain.names import is_precipitation
from tests import samples
from tests.samples import stored_years

pytestmark = pytest.mark.filterwarnings("ignore::climrank.core.errors.ClimrankWarning")
RELEASES = Path(__file__).parent.parent / "releases"
YEARS = np.arange(1981, 2011)


def yearly(values, units="mm", years=YEARS, **coords):
    dims = ["year", *(name for name, c in coords.items() if not isinstance(c, tuple))]
    attrs = {"units": units, "synthetic": "true"}
    return xr.DataArray(values, {"year": years, **coords}, dims, "pr", attrs)


def stored(field, name, covariate=None, **options):
    index = {"no_covariate": True} if covariate is None else {"covariate": covariate}
    # A run sums up its whole folder, which takes time. So each has its own.
    return climrank.run(input=field, name=name, output=name, no_maps=True, **index, **options)[name]


def noise(seed, *shape):
    return np.random.default_rng(seed).normal(size=(len(YEARS), *shape))


def gauges(values, names, lat, lon):
    return yearly(values, station=names, lat=("station", lat), lon=("station", lon))


def difference_in(path):
    return stored_years(Path(path))["amount"]


def test_a_drift_is_found_and_every_output_follows(here, capsys):
    truth = 1000 + 150 * noise(0)
    drifting = truth - 5 * (YEARS - 1981) + 15 * noise(1)
    stored(yearly(drifting / 1000, "m"), "Gauge", samples.index())
    stored(yearly(truth[2:], years=YEARS[2:]), "Satellite", samples.index())
    assert (
        samples.climrank(
            "compare", "Gauge/Gauge.nc", "Satellite/Satellite.nc", "--output=Gauge/d.nc"
        )
        == 0
    )
    said, result = " ".join(capsys.readouterr().out.split()), climrank.open_result("Gauge/d.nc")
    a, b = drifting[2:], truth[2:]
    np.testing.assert_allclose(difference_in("Gauge/d.nc"), a - b, atol=1e-3)
    assert float(result.correlation) == pytest.approx(np.corrcoef(a, b)[0, 1])
    assert float(result.ratio) == pytest.approx(a.mean() / b.mean())
    assert float(result.finding_slope) == pytest.approx(-50, abs=7)
    (row,) = climrank.table(result).itertuples()
    assert row.percent == pytest.approx(100 * row.slope / b.mean())
    assert "SYNTHETIC DATA. Yearly precipitation, Gauge minus Satellite, 1983–2010" in said
    assert f"adjusted for SOI. Gauge minus Satellite falls by {-row.slope:.0f} mm a year (" in said
    assert f"Gauge is {a.mean() / b.mean():.2f} times Satellite" in said
    assert said.count("correlate") == 1
    assert "negative" not in climrank.describe(result)
    long_name = {"long_name": result.variable_long_name, "units": "mm"}
    assert not is_precipitation(result.attrs["variable"], long_name)
    assert "\nd," in Path("Gauge/summary.csv").read_text()
    for command in ("table", "export", "plot --kind comparison --dpi 50"):
        assert samples.climrank(*command.split(), "Gauge/d.nc") == 0
    assert samples.climrank("plot", "Gauge/Gauge.nc", "--kind", "comparison") == 2


def test_grids_meet_on_the_coarser_and_gauges_in_their_cells(here):
    lat, lon = np.arange(55.0, 38, -2), np.arange(-7.0, 8, 2)
    fine = yearly(900 + 50 * noise(0, 9, 8), lat=lat, lon=lon)
    coarse = yearly(800 + 50 * noise(1, 4, 4), lat=[42.0, 46, 50, 54], lon=[2.0, 6, 354, 358])
    fine[:, :2, 0] = np.nan
    a, b = stored(fine, "fine"), stored(coarse, "coarse")
    with pytest.warns(climrank.ClimrankWarning, match="under 75% of them: 1 cells"):
        result = climrank.compare(a, b, output="d.nc")
    block = fine.sel(lat=[43, 41], lon=[-3, -1])
    mean = block.weighted(np.cos(np.deg2rad(block.lat))).mean(["lat", "lon"])
    wanted = mean - coarse.sel(lat=42, lon=358)
    np.testing.assert_allclose(difference_in("d.nc").sel(lat=42, lon=358), wanted, atol=1e-3)
    assert result.finding.count() == 15
    assert result.finding.sel(lat=54, lon=354).isnull()
    area = np.cos(np.deg2rad(coarse.lat)) * result.finding.notnull()
    assert result.region_reference_mean == pytest.approx(float(coarse.weighted(area).mean()))
    xr.testing.assert_allclose(climrank.compare(b, a)["mean"], -result["mean"])

    network = gauges(700 + 50 * noise(2, 3), ["x", "far", "z"], [47.9, 10, 41], [-0.1, 0, 4.1])
    with pytest.warns(climrank.ClimrankWarning, match=r"1 of the 3 gauges \(far\)"):
        result = climrank.compare(b, stored(network, "net"), output="d.nc")
    wanted = coarse.values[:, [1, 0], [3, 1]] - network.values[:, [0, 2]]
    np.testing.assert_allclose(difference_in("d.nc").T, wanted, atol=1e-3)
    assert list(climrank.table(result).place) == ["x", "z"]


def test_gauges_are_matched_by_name_and_doubted_years_left_out(here):
    first = gauges(700 + 50 * noise(0, 3), ["x", "y", "z"], [1.0, 2, 3], [1.0, 2, 3])
    second = gauges(700 + 50 * noise(1, 3), ["z", "w", "x"], [3.0, 4, 1], [3.0, 4, 1])
    stored(first, "a"), stored(second, "b")
    with netCDF4.Dataset("b/b.nc", "a") as file:
        group = file["series"]
        if "yearly_doubt" not in group.variables:
            group.createVariable("yearly_doubt", "u1", group["amount"].dimensions)
        group["yearly_doubt"][:] = np.outer([0, 0, 4], YEARS == 1990)
        group["yearly_weight"][0, 0] = 75
    result = climrank.compare("a/a.nc", "b/b.nc", output="d.nc")
    wanted = (first.values[:, [0, 2]] - second.values[:, [2, 0]]).T
    wanted[0, 9] = wanted[1, 0] = np.nan
    np.testing.assert_allclose(difference_in("d.nc"), wanted, atol=1e-3)
    assert "Doubted years of b are left out: x (1990)." in climrank.describe(result)
    assert "only one record has them: y, w" in result.attrs["warnings"]
    with netCDF4.Dataset("b/b.nc", "a") as file:
        file.options = json.dumps(json.loads(file.options) | {"keep_doubtful": True})
    assert list(climrank.compare("a/a.nc", "b/b.nc").n_valid) == [29, 29]


@pytest.mark.parametrize("calendar", ["noleap", "standard"])
def test_scenarios_lose_their_shared_history_and_keep_their_own_indices(here, calendar):
    time = samples.dates("1981-01-01", 480, "MS", calendar)
    results, rng = [], np.random.default_rng(0)
    history = rng.normal(size=(2, 120))
    for name in ("ssp585", "ssp126"):
        index, weather = np.c_[history, rng.normal(size=(2, 360))]
        rain = xr.DataArray(9 + index + weather / 100, {"time": time}, name="pr")
        soi = xr.DataArray(index, {"time": time}, name="SOI")
        run = rain.assign_attrs(units="mm/day").to_dataset().assign_attrs(experiment_id=name)
        results.append(stored(samples.write(run, here / f"{name}.nc"), name, soi))
    result = climrank.compare(*results)
    assert "1991–2020, adjusted for SOI of SSP5-8.5 and SOI of SSP1-2.6" in climrank.describe(
        result
    )
    assert result.variance_explained > 0.98
    assert result.effect_SOI_of_SSP5_8_5 > 0 > result.effect_SOI_of_SSP1_2_6


def test_a_result_of_release_0_2_has_the_units_of_a_new_one(here):
    shutil.copy(RELEASES / "0.2.0/synthetic_map.nc", "old.nc")
    new = stored((2 * samples.troubled_map()[:, :2]).assign_attrs(units="mm/day"), "new")
    result = climrank.compare(new, climrank.open_result("old.nc"))
    np.testing.assert_allclose(result.ratio, 2, rtol=2e-3)
    assert result.attrs["synthetic"] == "true"


def test_daily_rates_that_are_labelled_as_monthly_totals_are_pointed_out(here):
    rates, other = (samples.rain(freq="MS", seed=seed) for seed in (0, 1))
    result = climrank.compare(stored(other, "a"), stored(rates.assign_attrs(units="mm"), "b"))
    said = climrank.describe(result)
    assert "Of b: Sizes in mm may be 30 times too small" in said
    assert "a has over 5 times as much as b" in said


def test_what_cannot_be_compared_is_refused_and_nothing_is_overwritten(here):
    rain, other = (samples.rain(lat=[0.0], lon=[0.0], seed=seed) for seed in (0, 1))
    stored(rain, "a"), stored(other, "b")
    refused = {
        "seasons differ: a is of the calendar year, and wet of DJF": stored(
            other, "wet", season="DJF"
        ),
        "measures differ.*Rx5day": stored(other, "peak", resample="yearly-rx5day"),
        "units do not convert": stored(other.rename("tas").assign_attrs(units="K"), "heat"),
        "share 7 years": stored(samples.rain(lat=[0.0], lon=[0.0], start=1986), "late"),
        "the same values": stored(rain, "totals", resample="monthly-total"),
        "no table of years": RELEASES / "0.1.0/synthetic_wet.nc",
        "The second result: .*no table of years": climrank.trend_test(other, robust=False),
        "Both results are": "a/a.nc",
    }
    for message, second in refused.items():
        with pytest.raises(climrank.InputError, match=message):
            climrank.compare("a/a.nc", second)
    Path("mine.nc").write_text("mine")
    for output in ("a/a.nc", "late/late.nc", "mine.nc"):
        before = Path(output).read_bytes()
        with pytest.raises(climrank.InputError, match="is not a comparison"):
            climrank.compare("a/a.nc", "b/b.nc", output=output)
        assert Path(output).read_bytes() == before


def noisy_copies(n_trials, side, seed=0):
    """Yield the results for pairs of copies of a record that has a trend and follows El Niño."""
    rng, shape = np.random.default_rng(seed), (len(YEARS), n_trials, side, side)
    soi = samples.index()
    by_year = soi.groupby("time.year").mean().sel(year=YEARS).values
    course = (300 * by_year + 6 * (YEARS - 1995))[:, None, None, None]
    truth = 1000 + course + 100 * rng.normal(size=shape)
    coords = {"member": np.arange(n_trials), "lat": np.arange(side), "lon": np.arange(side)}
    for name in "ab":
        error = rng.normal(size=shape) + rng.normal(size=(*shape[:2], 1, 1))
        stored(yearly(truth * (1 + 0.04 * error), **coords), name, soi)
    records = [climrank.open_result(f"{name}/{name}.nc") for name in "ab"]
    for i in range(n_trials):
        with warnings.catch_warnings(action="ignore"):
            yield climrank.compare(*(record.isel(member=i) for record in records))


@pytest.mark.parametrize(("n_trials", "side"), [(20, 1), (8, 6)])
def test_noisy_copies_seldom_differ(here, n_trials, side):
    n_differing = sum(bool(result.finding.any()) for result in noisy_copies(n_trials, side))
    assert n_differing <= stats.binom.ppf(0.95, n_trials, 0.05)


def test_cpc_dries_against_gpcp(real, here):
    grids, soi = real / "grids", real / "indices/cpc_soi.txt"
    cpc = stored(grids / "cpc_daily_ne_brazil", "CPC", soi, resample="monthly", max_missing=1)
    gpcp = stored(grids / "gpcp_monthly_brazil_1980-2020.nc", "GPCP", soi, units="mm/day")
    result = climrank.compare(cpc, gpcp)
    assert float(result.region_ratio) == pytest.approx(0.90, abs=0.01)
    assert float(result.region_correlation) == pytest.approx(0.95, abs=0.01)
    assert result.region_slope_high < 0
