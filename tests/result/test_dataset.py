"""A result and its Dataset hold the same, and a Dataset keeps its years. All data are synthetic."""

import pickle
from functools import partial
from pathlib import Path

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
RELEASES = Path(__file__).parents[1] / "releases"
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


def test_series_with_no_coordinates_are_known_by_their_numbers():
    field = cases.rain(x=6)
    years = climrank.analyse(climrank.trend_test(field).isel(x=[4, 0, 5])).years.amount
    np.testing.assert_allclose(years, field[:, [4, 0, 5]].groupby("time.year").sum().T, rtol=1e-5)


def second_of(first, second):
    return xr.concat([first, second], "run", data_vars="all").isel(run=1)


CHANGES = {
    "another index": lambda d: second_of(
        d, climrank.trend_test(cases.grid(), samples.index(seed=9))
    ),
    "another season": lambda d: second_of(d, climrank.trend_test(cases.grid(), SOI, season="JJA")),
    "averaged": lambda d: d.coarsen(lon=3).mean(),
    "filled": lambda d: d.fillna(0),
}


@pytest.mark.parametrize("change", CHANGES)
def test_other_numbers_get_a_caveat_and_no_years(change):
    result = climrank.trend_test(cases.grid(), SOI)
    changed = climrank.analyse(CHANGES[change](result).assign_attrs(result.attrs))
    assert "not computed as the result's attributes say" in climrank.describe(changed)
    assert "region's mean" not in climrank.describe(changed)
    with pytest.raises(InputError, match="no table of years"):
        _ = changed.years


def test_an_ensemble_that_is_renamed_masked_or_emptied():
    result = climrank.trend_test(cases.members(), SOI)
    assert climrank.describe(result.rename(member="run")) == climrank.describe(result)
    masked = result.where(result.member != "a").assign_attrs(result.attrs)
    assert len(climrank.analyse(masked).to_frame()) == 18
    with pytest.raises(InputError, match="is empty"):
        climrank.describe(result.sel(lat=slice(0, -40)))


def test_what_a_user_edits_is_a_copy():
    result = climrank.trend_test(cases.grid(), SOI)
    analysis = climrank.analyse(result)
    said, years = repr(analysis), analysis.years
    for values in (result.finding_slope, analysis.to_dataset().finding_slope, *years.values()):
        values.data[...] = 0
    assert repr(analysis) == said
    assert all(analysis.years[name].any() for name in ("amount", "amount_index", "yearly_weight"))


@pytest.mark.parametrize(
    "path", sorted(RELEASES.glob("0.[23].0/*.nc")), ids=lambda p: p.parent.name + p.stem
)
def test_the_years_of_earlier_releases(path):
    years = climrank.analyse(path).years.compute()
    assert (years.is_used <= (years.yearly_weight > 0)).all()
    assert years.is_used.any()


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
