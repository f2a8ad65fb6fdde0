"""How numbers are packed, and the size of a page for a million gridpoints."""

import base64
import gzip

import numpy as np
import xarray as xr

from climrank.outputs.report.packing import worded
from climrank.outputs.report.page import render_report
from climrank.outputs.tables.summary import SummaryRow
from climrank.outputs.wording import number
from climrank.result.dataset import from_dataset
from tests.outputs.results import result


def million(small: xr.Dataset) -> xr.Dataset:
    """Draw gridpoints at random, and scale each of their numbers by noise."""
    rng, shape = np.random.default_rng(0), (1000, 1000)
    picks = {d: (("y", "x"), rng.integers(small.sizes[d], size=shape)) for d in ("lat", "lon")}
    large = small.drop_vars(["lat", "lon"]).isel({d: xr.Variable(*p) for d, p in picks.items()})
    for name, values in large.data_vars.items():
        if values.ndim and "flag_values" not in values.attrs and "year" not in str(name):
            large[name] = values.copy(data=values.to_numpy() * rng.lognormal(0, 0.3, shape))
    axes = {"lat": np.linspace(-40, 10, 1000), "lon": np.linspace(-85, -35, 1000)}
    return large.rename(y="lat", x="lon").assign_coords(axes)


def test_each_number_keeps_its_own_spelling():
    rng = np.random.default_rng(0)
    values = np.r_[rng.normal(size=5000) ** 5, 0.125, 12.5, 0.0996, 0, np.inf, -np.inf, np.nan]
    array = worded(values, number)
    codes = np.frombuffer(gzip.decompress(base64.b64decode(array["gzip"])), array["type"])
    assert [array["words"][code] for code in codes] == [*map(number, values[:-1]), ""]


def test_a_million_gridpoints_give_a_page_under_10_mb():
    large = from_dataset(million(result("global")))
    page = render_report([SummaryRow.of(large)], [large])
    assert len(page.encode()) < 10_000_000
    assert "left out for single gridpoints" in page
