"""A result and its Dataset hold the same, and a Dataset keeps its years. All data are synthetic."""

import pickle
from functools import partial

import numpy as np
import pytest
import xarray as xr

import climrank
from climrank import InputError
from climrank.result.dataset import from_dataset, to_dataset
from tests import samples
from tests.golden import cases
from tests.result import by_hand

pytestmark = [pytest.mark.quick, pytest.mark.filterwarnings("ignore::climrank.ClimrankWarning")]
SOI = samples.index(1981, 30)
OPTIONS = {
    "grid": (cases.grid, {"season": "DJF", "mann_kendall": "original", "step_at": 1996}),
    "ensemble": (cases.members, {"change": "1981/1990:2001/2010", "against": cases.warming()}),
    "paper": (cases.grid, {"robust": False, "mann_kendall": "original"}),
    "short ensemble": (lambda: cases.members()[:, :60], {}),
    "one series": (lambda: cases.grid()[:, 0, 0], {"resample": "yearly-max"}),
}


@pytest.mark.parametrize("case", OPTIONS)
def test_the_lazy_dataset_is_the_one_in_memory(case):
    make, options = OPTIONS[case]
    eager, lazy = (climrank.trend_test(f, SOI, **options) for f in (make(), make().chunk()))
    assert list(eager) == list(lazy)
    xr.testing.assert_identical(eager.drop_attrs(deep=False), lazy.drop_attrs(deep=False))
    assert {k: v.dtype for k, v in eager.items()} == {k: v.dtype for k, v in lazy.items()}


@pytest.mark.parametrize("case", ["grid", "ensemble", "paper", "one series"])
def test_there_and_back(case):
    make, options = OPTIONS[case]
    dataset = climrank.trend_test(make(), SOI, **options)
    xr.testing.assert_identical(to_dataset(from_dataset(dataset)), dataset)


def test_a_result_by_hand_keeps_its_words():
    network = climrank.Analysis(by_hand.network())
    assert repr(climrank.analyse(network.to_dataset())) == repr(network)


def test_the_finding_is_printed_first_and_stored_in_its_old_place(here):
    result = cases.run(cases.grid())["result"]
    for dataset in (
        result,
        climrank.trend_test(cases.grid()),
        climrank.open_result("maps/result.nc"),
    ):
        assert list(dataset)[:2] == ["finding", "finding_slope"]
    assert list(xr.load_dataset("maps/result.nc")).index("finding") == 22
    assert next(iter(climrank.trend_test(cases.members()))) == "ensemble_finding"


CUTS = {
    "sel": lambda d: d.sel(lat=-5, lon=[-40, -50]),
    "reversed": lambda d: d.isel(lon=slice(None, None, -1)),
    "transposed": lambda d: d.transpose("lon", "lat", ...),
    "member": lambda d: d.isel(member=2),
    "copy": lambda d: d.copy(deep=True),
    "pickle": lambda d: pickle.loads(pickle.dumps(d)),
}


@pytest.mark.parametrize("cut", CUTS)
@pytest.mark.parametrize("lazy", [False, True])
def test_the_years_follow_their_places(cut, lazy):
    field = cases.members()
    whole = climrank.trend_test(field.chunk() if lazy else field, SOI).compute()
    years = climrank.analyse(CUTS[cut](whole)).years.amount
    wanted = CUTS[cut](field).groupby("time.year").sum().transpose(*years.dims)
    np.testing.assert_allclose(years, wanted, rtol=1e-5)


def test_a_computed_dataset_does_not_compute_again():
    calls = []
    field = cases.grid().chunk()
    field = field.copy(
        data=field.data.map_blocks(lambda x: (calls.append(1), x)[1], meta=field.data)
    )
    result = climrank.trend_test(field, SOI).compute()
    before = len(calls)
    assert climrank.analyse(result).years.amount.shape == (2, 3, 30)
    assert len(calls) == before > 0


def test_other_numbers_do_not_get_those_years():
    """With no coordinates, nothing but the numbers shows that the series were reversed."""
    result = climrank.trend_test(cases.rain(x=6)).isel(x=slice(None, None, -1))
    with pytest.raises(InputError, match="no table of years"):
        _ = climrank.analyse(result).years


def test_a_part_has_no_numbers_of_the_whole():
    result = climrank.trend_test(cases.grid(), SOI)
    assert "region's mean" in climrank.describe(result)
    for part in (result.isel(lon=[0, 1]), result.where(result.lon < -42)):
        said = climrank.describe(part.assign_attrs(result.attrs))
        assert "of 4 gridpoints" in said
        assert "region's mean" not in said


def test_some_variables_alone_are_no_result():
    result = climrank.trend_test(cases.grid(), SOI)
    for use in (climrank.describe, climrank.plot_finding, partial(climrank.compare, result)):
        with pytest.raises(InputError, match="only a part of a result: it lacks status"):
            use(result[["finding", "finding_slope"]])
    assert climrank.describe(result.drop_vars("statistic")) == climrank.describe(result)


def test_large_years_do_not_come_from_a_replaced_file(here, monkeypatch):
    monkeypatch.setattr("climrank.result.store._PIECE_BYTES", 100)
    first = cases.run(cases.grid())["result"]
    np.testing.assert_allclose(
        climrank.analyse(first.sel(lat=-5, lon=-45)).years.amount,
        cases.grid().sel(lat=-5, lon=-45).groupby("time.year").sum(),
        rtol=1e-5,
    )
    cases.run(cases.grid(1))
    with pytest.raises(InputError, match="moved or replaced"):
        climrank.analyse(first).years.compute()
