"""Zarr's fill value, and chunks that a store does not hold."""

import warnings

import numpy as np
import pytest

from climrank import InputError, open_field
from climrank.core.errors import listening
from tests import samples

pytestmark = pytest.mark.parametrize("version", [2, 3])

FIELD = samples.rain(3, lat=(-5.0, 0.0), lon=(0.0, 5.0))


def stored(folder, version, field=FIELD, steps=73, fill=0.0, **encoding):
    encoding |= {"chunks": (steps, 2, 2), "_FillValue" if version == 2 else "fill_value": fill}
    whole = {name: {"_FillValue": 0} for name in ("time", "lat", "lon")}
    with warnings.catch_warnings(action="ignore"):
        field.to_zarr(
            folder / "a.zarr",
            zarr_format=version,
            encoding={"pr": encoding, **whole},
            write_empty_chunks=False,
        )
    return folder / "a.zarr"


def lose(store, version, chunk):
    (store / "pr" / (f"{chunk}.0.0" if version == 2 else f"c/{chunk}/0/0")).unlink()


def read(store, **options):
    said = []
    with listening(said.append):
        return open_field(store, **options).load(), "\n".join(map(str, said))


def test_a_fill_of_zero_is_a_dry_day_and_a_place(tmp_path, version):
    found, said = read(stored(tmp_path, version, _FillValue=0.0))
    np.testing.assert_array_equal(found, FIELD)
    assert (list(found.lat), list(found.lon)) == ([-5, 0], [0, 5])
    assert "Zeros are read as no rain" in said
    masked, _ = read(tmp_path / "a.zarr", missing_value=0)
    np.testing.assert_array_equal(masked, FIELD.where(FIELD > 0))


def test_dry_chunks_that_were_left_out_are_dry_and_counted(tmp_path, version):
    field = FIELD.copy()
    field[73:219] = 0
    found, said = read(stored(tmp_path, version, field))
    np.testing.assert_array_equal(found, field)
    assert "2 of the 15 chunks" in said
    assert "could change the answer" in said


@pytest.mark.parametrize("fill", [np.nan, -1.0, 500.0])
def test_an_absent_chunk_with_any_other_fill_is_missing(tmp_path, version, fill):
    lose(store := stored(tmp_path, version, fill=fill), version, 1)
    found, said = read(store)
    wanted = FIELD.copy()
    wanted[73:146] = np.nan
    np.testing.assert_array_equal(found, wanted)
    assert "1 of the 15 chunks of 'pr'. They count as missing" in said


@pytest.mark.parametrize(("freq", "steps"), [("D", 365), ("MS", 12)])
def test_an_unwritten_year_is_not_a_drought(tmp_path, monkeypatch, version, freq, steps):
    field = samples.rain(3, lat=(-5.0, 0.0), freq=freq)
    lose(store := stored(tmp_path, version, field, steps), version, 2)
    with pytest.raises(InputError, match=f"{steps} steps on end.*CLIMRANK_SPARSE_ZARR"):
        read(store)
    monkeypatch.setenv("CLIMRANK_SPARSE_ZARR", "1")
    assert read(store)[0][2 * steps :].sum() == 0


def test_an_absent_chunk_never_reads_as_the_packings_offset(tmp_path, version):
    packing = {"dtype": "i2", "scale_factor": 0.1, "add_offset": 100.0, "_FillValue": -32768}
    lose(store := stored(tmp_path, version, fill=0, **packing), version, 1)
    if version == 2:
        assert read(store)[0][73:146].isnull().all()
    else:
        with pytest.raises(InputError, match="would read as 100"):
            read(store)
