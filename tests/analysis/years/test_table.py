"""The table of years that a run stores beside its result. All data are synthetic."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import climrank
from climrank.analysis.engine import checkpoints
from climrank.analysis.engine.budget import Budget
from climrank.analysis.gridpoint import gridpoint_result
from climrank.analysis.options import Settings
from climrank.result import store
from climrank.result.dataset import from_dataset
from climrank.result.store import read_result
from climrank.study.scenario import PreparedScenario
from tests.samples import stored_years

TIME = xr.date_range("1981-04-01", periods=300, freq="MS")
RNG = np.random.default_rng(0)
INDEX = xr.DataArray(RNG.normal(size=300), {"time": TIME}, name="soi")
FIELD = xr.DataArray(
    RNG.normal(size=(300, 4, 5)) + 9 * np.cos(TIME.month.to_numpy() / 2)[:, None, None],
    {"time": TIME, "lat": np.arange(4.0), "lon": np.arange(5.0)},
    name="tas",
    attrs={"units": "K", "synthetic": "true"},
)
FIELD[:, 0, 0] = FIELD[40:60, 2, 3] = np.nan


def run(folder, field=FIELD, index=INDEX, **options):
    options |= {"no_covariate": True} if index is None else {"soi": index}
    climrank.run(input=field, output=folder, scenario="a", no_maps=True, **options)
    return folder / "a.nc"


@pytest.mark.parametrize(
    "options", [{}, {"season": "DJF", "resample": "seasonal-mean"}, {"step_at": 1990}]
)
def test_they_equal_the_gridpoint_story(tmp_path, options):
    series = stored_years(run(tmp_path, **options))
    story = gridpoint_result(FIELD, INDEX, (3, 2), Settings(**options))
    assert series.yearly.dims == ("lat", "lon", "year")
    assert series.yearly.dtype == np.float32
    assert series.yearly[0, 0].isnull().all()
    np.testing.assert_allclose(
        series.yearly.sel(lat=2, lon=3), story.years.plain.means[0], atol=1e-5
    )
    np.testing.assert_allclose(series.yearly_index, story.years.plain.indices[0], atol=1e-6)


def test_the_root_is_as_without_them(tmp_path):
    without = replace(from_dataset(climrank.trend_test(FIELD, INDEX)), years=None)
    store.write_result(without, plain := tmp_path / "plain.nc")
    xr.testing.assert_equal(xr.load_dataset(run(tmp_path / "run")), xr.load_dataset(plain))


def test_one_series_and_no_index(tmp_path):
    series = stored_years(run(tmp_path, FIELD[:, 1, 1], None))
    assert series.yearly.dims == ("year",)
    assert series.yearly_index.shape == (0, 26)


def test_results_without_them(tmp_path):
    assert stored_years(Path(__file__).parents[2] / "releases/0.1.0/synthetic_wet.nc") is None
    assert stored_years(run(tmp_path, robust=False)) is None


def test_large_series_are_read_lazily(tmp_path, monkeypatch):
    whole = stored_years(path := run(tmp_path))
    monkeypatch.setattr(store, "_PIECE_BYTES", 100)
    assert stored_years(path).yearly.chunks is not None
    xr.testing.assert_identical(stored_years(path).compute(), whole)


def test_they_survive_a_resume(tmp_path, monkeypatch):
    FIELD.to_netcdf(field := tmp_path / "tas.nc")
    with monkeypatch.context() as patch:
        patch.setattr(PreparedScenario, "write", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            run(tmp_path / "resumed", field, None)
    whole = stored_years(run(tmp_path / "whole", field, None))
    monkeypatch.setattr(checkpoints, "save", None)  # nothing may be computed again
    xr.testing.assert_identical(stored_years(run(tmp_path / "resumed", field, None)), whole)


def test_the_table_is_read_back_with_means_weights_and_indices(tmp_path):
    table = read_result(run(tmp_path)).years.table
    assert list(table.years) == list(range(1981, 2007))
    anomalies = FIELD.groupby("time.month") - FIELD.groupby("time.month").mean()
    wanted = anomalies.groupby("time.year").mean() + FIELD.mean("time")
    np.testing.assert_allclose(table.means[6, 1:-1], wanted[1:-1, 1, 1], atol=1e-5)
    assert list(table.weights[6]) == [75] + [100] * 24 + [0]  # from April; three months are too few
    assert list(table.weights[13, 3:6]) == [59, 0, 75]  # August 1984 to March 1986 are missing
    assert not table.weights[0].any()
    assert np.isnan(table.means[:, 0]).all()  # the record's start cuts that year
    np.testing.assert_array_equal(np.isnan(table.means[:, 1:]), table.weights[:, 1:] == 0)
    whole_years = INDEX.groupby("time.year").mean()[1:-1]
    np.testing.assert_allclose(table.indices[0, 0, 1:-1], whole_years, atol=1e-6)


def test_a_table_of_release_0_2_has_whole_years():
    table = read_result(Path(__file__).parents[2] / "releases/0.2.0/synthetic_map.nc").years.table
    assert table.means.shape == (36, 24)
    np.testing.assert_array_equal(table.weights[:], np.where(np.isnan(table.means), 0, 100))


def test_a_table_that_waits_in_files_is_stored_the_same(tmp_path, monkeypatch):
    whole = stored_years(run(tmp_path / "whole"))
    monkeypatch.setattr(Budget, "holds_results", lambda *_: False)
    monkeypatch.setattr("climrank.cf.rows._SERIES_IN_A_CHUNK", 7)
    xr.testing.assert_identical(stored_years(run(tmp_path / "in files")), whole)
