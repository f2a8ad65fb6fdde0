"""What a Zarr array's fill value means, in a store on disk or on a server.

To Zarr it is only the value of chunks that are not stored, and it is 0 unless the writer chose
another. xarray takes that of format 2 for the code of missing data, which would drop every dry day.
"""

import os
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from climrank.core.errors import InputError, caveat, warn
from climrank.rain.decoding import Decoder
from climrank.rain.names import is_precipitation

SPARSE = "CLIMRANK_SPARSE_ZARR"


def is_declared_sparse() -> bool:
    return os.environ.get(SPARSE) == "1"


def settle_fill(name: str, variable: xr.Variable, array: Any, source: object) -> None:
    """Make the variable's attributes say which of its numbers are missing."""
    attrs = variable.attrs
    if variable.dtype.kind not in "fiu":
        return
    is_shifted = np.any(attrs.get("add_offset", 0))  # then a stored 0 is not an amount of 0
    if np.array_equal(attrs.get("_FillValue", np.nan), 0) and not is_shifted:
        del attrs["_FillValue"]
        if is_precipitation(name, attrs):
            # In format 3 it is an attribute: meant, or else carried over from format 2.
            say = warn if array.metadata.zarr_format == 2 else caveat
            say(
                f"{source} gives {name!r} the fill value 0, Zarr's default. Zeros are read as no "
                "rain; if they stand for missing data, give --missing-value 0."
            )
    elif array.fill_value and not np.isnan(array.fill_value) and name not in variable.dims:
        attrs.setdefault("_FillValue", array.fill_value)
        if not np.array_equal(attrs["_FillValue"], array.fill_value):
            attrs["missing_value"] = np.append(attrs.get("missing_value", []), array.fill_value)


def value_of_absent_chunks(variable: xr.Variable, array: Any) -> float:
    """Return the decoded value, for a variable whose fill is settled; NaN if it is missing."""
    decoder = Decoder.of("", variable.dtype, variable.attrs, is_rain=False)
    stored = float(array.fill_value or 0)
    return np.nan if stored in decoder.fills else stored * decoder.scale + decoder.offset


def account_for_absent_chunks(name: str, value: float, count: str, source: str | Path) -> None:
    """Say how `count` chunks, which read as `value`, are taken."""
    lacks = f"{source} does not store {count} chunks of {name!r}"
    if np.isnan(value):
        warn(f"{lacks}. They count as missing.")
    elif value == 0 or is_declared_sparse():
        caveat(
            f"{lacks}. They are read as {value:g}, since Zarr leaves out chunks that hold only "
            "that. If the store was not written or copied to the end, get it again."
        )
    else:
        raise InputError(
            f"{lacks}, which would read as {value:g} throughout. Get the whole store or, if that "
            f"is their true value, set {SPARSE}=1."
        )
