import dask
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from climrank import ClimrankWarning, InputError, rank_anocova, trend_test
from climrank.analysis.series.seasons import parse_season
from climrank.result.dataset import from_dataset
from tests import samples
from tests.stats.ranks import plain

INDEX = samples.index()


def patchy():
    field = samples.rain(lon=(300, 305, 310, 315))
    field[:, 0, 0], field[40], field[:300, 1, 1], field[:2000, 2, 2] = (np.nan,) * 4
    return field


def one_series(**options):
    return samples.rain(lat=[0], lon=[0], **options).squeeze(drop=True)


def elapsed(field):
    time = field.indexes["time"]
    return np.array([(t - time[0]).total_seconds() for t in time])


@pytest.mark.parametrize("calendar", ["standard", "noleap", "360_day"])
def test_equals_the_formulas_on_aligned_arrays(calendar):
    field = one_series(calendar=calendar).drop_isel(time=range(500, 900))
    wanted, _ = plain.criterion(field.values, elapsed(field), samples.on_days(INDEX, field))
    result = trend_test(field, INDEX)
    assert result.statistic == pytest.approx(wanted)
    assert result.p_value == pytest.approx(stats.chi2.sf(wanted, 1))


@settings(max_examples=12)
@given(
    chunks=st.fixed_dictionaries(
        {"time": st.sampled_from([-1, 1000]), "lat": st.integers(1, 3), "lon": st.integers(1, 4)}
    ),
    workers=st.integers(1, 4),
    order=st.permutations(["time", "lat", "lon"]),
    method=st.sampled_from(["asymptotic", "permutation", "bootstrap"]),
)
def test_chunks_threads_and_axis_order_change_nothing(chunks, workers, order, method):
    field, options = patchy(), {"method": method, "n_resamples": 19}
    lazy = trend_test(field.transpose(*order).chunk(chunks), INDEX, **options)
    assert lazy.statistic.dims == tuple(dim for dim in order if dim != "time")
    found = lazy.compute(num_workers=workers).transpose("lat", "lon")
    wanted = trend_test(field, INDEX, **options)
    # A lazy Dataset's attributes are written before its years are known; it carries them along.
    assert from_dataset(found).about.indices == from_dataset(wanted).about.indices
    del wanted.attrs["phase_years"]
    sums = [name for name in wanted if name.startswith(("region_", "map_"))]  # in the axes' order
    xr.testing.assert_identical(found.drop_vars(sums), wanted.drop_vars(sums))
    xr.testing.assert_allclose(found[sums], wanted[sums], rtol=1e-9)


@pytest.mark.parametrize("covariates", [None, INDEX])
def test_stays_lazy(covariates):
    def refuse(*_, **__):
        raise AssertionError("computed")

    with dask.config.set(scheduler=refuse):
        result = trend_test(patchy().chunk(time=100), covariates, resample="monthly")
    assert all(
        variable.chunks is not None for variable in result.data_vars.values() if variable.ndim
    )


def test_untested_gridpoints_have_a_status_and_leave_the_fdr_alone():
    result = trend_test(patchy().chunk(lat=1), INDEX).compute()
    assert (result.status[0, 0], result.status[2, 2], result.reject.count()) == (1, 2, 10)
    tested = result.status.values == 0
    wanted = stats.false_discovery_control(result.robust_p_value.values[tested])
    np.testing.assert_array_equal(result.fdr_p_value.values[tested], wanted)
    assert result.field_p_value == wanted.min()
    with pytest.warns(UserWarning, match="to match the false discovery rate"):
        lax = trend_test(patchy(), INDEX, fdr_level=0.999)
    assert lax.fdr_reject.sum() == np.sum(wanted <= 0.999) > 0


def test_time_may_have_any_name_and_order():
    field = samples.rain()
    shuffled = field.isel(time=np.random.default_rng(0).permutation(field.time.size))
    xr.testing.assert_equal(
        trend_test(shuffled.rename(time="valid_time"), INDEX[::-1]), trend_test(field, INDEX)
    )
    with pytest.raises(InputError, match="1981-01-01 more than once"):
        trend_test(field[[0, 0, 1, 2, 3]], INDEX)


def test_ways_to_give_several_covariates():
    field, other = one_series(), samples.index(seed=5).rename("amo")
    w = np.column_stack([samples.on_days(index, field) for index in (INDEX, other)])
    wanted = plain.criterion(field.values, elapsed(field), w)[0]
    for covariates in (
        [INDEX, other],
        xr.merge([INDEX, other]),
        xr.concat([INDEX, other], "index"),
    ):
        assert trend_test(field, covariates).statistic == pytest.approx(wanted)


def test_members_may_have_their_own_index():
    field = xr.concat([one_series(seed=s) for s in (0, 1)], "member")
    indices = xr.concat([samples.index(seed=s) for s in (2, 3)], "member")
    together = trend_test(field.chunk(member=1), indices).compute()
    xr.testing.assert_equal(together.slope[1], trend_test(field[1], indices[1]).slope)


def test_index_that_lacks_months():
    field = one_series()
    with pytest.warns(ClimrankWarning, match="lacks 1985-03, 1992-01 to 1992-12"):
        result = trend_test(field, INDEX.sel(time=slice(None, "1991")).drop_sel(time="1985-03-01"))
    assert result.n_valid == 11 * 365 - 31
    with pytest.raises(InputError, match="--period 1981/1984"):
        trend_test(field, INDEX.sel(time=slice(None, "1984")))
    with pytest.raises(InputError, match="does not overlap"):
        trend_test(field, INDEX.sel(time=slice("2000", None)))


def test_lag_lets_the_index_lead():
    field = one_series()
    wanted = trend_test(field, INDEX.shift(time=3)).statistic
    assert trend_test(field, INDEX, lag=3).statistic == wanted != trend_test(field, INDEX).statistic


def test_daily_index_matches_by_day_and_is_averaged_for_monthly_data():
    daily = one_series(calendar="standard", seed=3).astype(float)
    field = one_series()
    w = daily.convert_calendar("noleap").values
    assert trend_test(field, daily).statistic == pytest.approx(
        plain.criterion(field.values, elapsed(field), w)[0]
    )
    monthly = one_series(freq="MS")
    assert trend_test(monthly, daily).slope == pytest.approx(
        float(trend_test(monthly, daily.resample(time="MS").mean()).slope)
    )


def test_yearly_data_get_the_years_mean_index():
    field = one_series(freq="YS", years=30)
    w = INDEX.sel(time=slice("1981", "2010")).values.reshape(30, 12).mean(axis=1)
    assert trend_test(field, INDEX).statistic == pytest.approx(
        rank_anocova(field, range(30), w).statistic
    )


@pytest.mark.parametrize(
    ("statistic", "reduce"),
    [
        ("mean", np.mean),
        ("total", np.sum),
        ("max", np.max),
        ("wetdays", lambda v: np.sum(v >= 1) + 0 * v.sum()),
    ],
)
def test_djf_stays_together_and_incomplete_seasons_are_dropped(statistic, reduce):
    field = one_series(years=20).astype(float) * (1 + 1e-3 * np.sin(np.arange(7300)))
    field[365 * 5 + 3] = np.nan
    days = 334 + 365 * np.arange(19)[:, None] + np.arange(90)
    y = np.array([reduce(season) for season in field.values[days]])
    w = samples.on_days(INDEX, field)[days].mean(axis=1)
    with pytest.warns(ClimrankWarning, match="Dropped 2 of 21|missing values, in 1986"):
        result = trend_test(
            field.assign_attrs(units="mm/day"),
            INDEX,
            season="DJF",
            resample=f"seasonal-{statistic}",
        )
    assert result.n_valid == 18
    assert result.statistic == pytest.approx(plain.criterion(y, np.arange(19.0), w)[0])
    assert result["mean"] == pytest.approx(np.nanmean(y))


def test_a_season_selected_beforehand_stays_together_too():
    field = one_series()
    chosen = field[field.time.dt.season == "DJF"]
    xr.testing.assert_equal(trend_test(chosen, INDEX), trend_test(field, INDEX, season=[12, 1, 2]))


def test_a_period_with_an_absent_day_is_dropped():
    with pytest.warns(ClimrankWarning, match="Dropped 1 of 144"):
        assert trend_test(one_series().drop_isel(time=40), resample="monthly-total").n_valid == 143


@pytest.mark.parametrize(
    "options", [{"resample": "yearly-total"}, {"resample": "yearly-wetdays"}, {"wet_threshold": 2}]
)
def test_units_are_converted(options):
    field = one_series()
    flux = (field / 86400).assign_attrs(units="kg m-2 s-1")
    ours, wanted = trend_test(flux, **options)["mean"], trend_test(field, **options)["mean"]
    assert ours * ours.attrs.get("factor_to_mm_per_day", 1) == pytest.approx(
        float(wanted), rel=1e-6
    )


def test_doubtful_labels_draw_a_warning():
    with pytest.warns(ClimrankWarning, match="--units mm/day"):
        trend_test(one_series(freq="MS").assign_attrs(units="mm"), resample="yearly-total")
    with pytest.warns(ClimrankWarning, match="January to December"):
        trend_test(one_series(freq="YS-DEC"), INDEX)
    with pytest.raises(InputError, match="empty"):
        trend_test(one_series(), INDEX[:0])


def test_wet_threshold():
    field = one_series()
    xr.testing.assert_equal(
        trend_test(field, wet_threshold=2), trend_test(field.where(field >= 2, 0))
    )
    with pytest.raises(InputError, match="daily or finer"):
        trend_test(one_series(freq="MS"), wet_threshold=1)


def test_wet_days_of_hourly_data_are_whole_days():
    field = (one_series(freq="h", years=1) / 3e4).assign_attrs(units="m")
    wanted = (field.values.reshape(365, 24).sum(axis=1) >= 0.0025 - 1e-9).sum()
    result = trend_test(field, resample="monthly-wetdays", wet_threshold=2.5, robust=False)
    assert 0 < wanted < 365
    assert result["n_valid"] == 12
    with pytest.warns(ClimrankWarning, match="need 10 years"):
        short = trend_test(field, resample="monthly-wetdays", wet_threshold=2.5)
    assert short["mean"] * 12 == pytest.approx(wanted)
    assert short.robust_p_value.isnull()


@pytest.mark.parametrize(
    "text", ["DJF", "djf", "Dec-Feb", "12-2", "12,1,2", "December, January, February"]
)
def test_season_spellings(text):
    assert parse_season(text) == (12, 1, 2)


@pytest.mark.parametrize("text", ["J", "DFJ", "1,3", "13", "winter", ""])
def test_bad_seasons(text):
    with pytest.raises(InputError, match="season"):
        parse_season(text)


def test_exact_test_on_the_grid():
    field = samples.rain(7, freq="YS") + np.arange(7)[:, None, None]
    result = trend_test(field, method="exact", robust=False)
    np.testing.assert_array_equal(
        result.p_value, rank_anocova(field.transpose(..., "time"), range(7), method="exact").pvalue
    )
    with pytest.raises(InputError, match="--method permutation"):
        trend_test(samples.rain().chunk(), method="exact")
