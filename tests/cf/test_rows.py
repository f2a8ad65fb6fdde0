import numpy as np
import pytest
import xarray as xr

from climrank.cf import rows as by_rows


@pytest.mark.parametrize("shape", [(7, 5, 3), (2, 4, 5, 3)])
def test_a_lazy_table_gives_the_rows_of_a_loaded_one(shape, monkeypatch):
    monkeypatch.setattr(by_rows, "_SERIES_IN_A_CHUNK", 8)
    values = np.arange(np.prod(shape)).reshape(shape)
    rows, whole = by_rows.as_rows(xr.DataArray(values).chunk(2)), values.reshape(-1, 3)
    for key in (slice(0, 4), slice(4, 8), slice(17, 23), slice(33, 99), slice(None), np.r_[9, 2]):
        np.testing.assert_array_equal(rows[key], whole[key])
