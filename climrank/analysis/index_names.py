"""What each covariate is called, and whether it measures El Niño."""

import re
import unicodedata
from dataclasses import replace

import numpy as np
import xarray as xr

from climrank.analysis.alignment import index_name, monthly_values
from climrank.cf.axes import time_coordinate
from climrank.core.arrays import group_means
from climrank.core.errors import InputError, warn
from climrank.core.indices import known_index
from climrank.core.schema import MIN_YEARS
from climrank.result.about import Index

LABEL = "climrank_label"
"""The attribute of an index whose label is settled."""

_EL_NINO = (1958, 1966, 1973, 1983, 1987, 1992, 1998, 2003, 2010, 2016, 2024)
_LA_NINA = (1956, 1974, 1976, 1989, 1999, 2000, 2008, 2011, 2021)
"""Marked events by NOAA's ONI: the years whose January they span."""
_CLEARLY_REVERSED = 1.5
"""Standard deviations. Between those events, a measure of El Niño differs by about three."""
_SLOW = 0.4
"""A correlation from year to year. El Niño's is under 0.2, the PDO's 0.5 and the AMO's 0.7."""


def named_indices(
    indices: list[xr.DataArray], given: list[str], steps: list[int], is_model_run: bool
) -> tuple[Index, ...]:
    """`given` are the names of --covariate-name, and `steps` the years of --step-at."""
    if given and len(given) != len(indices):
        raise InputError(
            f"There are {len(indices)} indices and {len(given)} --covariate-name. Give one for "
            "each, in their order."
        )
    named = [
        _named(index, given[i] if given else "", is_model_run) for i, index in enumerate(indices)
    ]
    labels = [index.label for index in named]
    named = [replace(i, label=i.name) if labels.count(i.label) > 1 else i for i in named]
    named += [Index(f"step in {year}", "", f"step in {year}", is_step=True) for year in steps]
    keys = _keys([index.name for index in named])
    return tuple(replace(index, key=key) for index, key in zip(named, keys, strict=True))


def _named(index: xr.DataArray, given: str, is_model_run: bool) -> Index:
    own = str(index.name or "covariate")
    if LABEL in index.attrs:
        return Index(own, "", index.attrs[LABEL])
    known = known_index(given) or known_index(own)
    if known and known.el_nino and not is_model_run and _is_reversed(index, known.el_nino):
        warn(
            f"{index_name(index)} has the sign opposite to the {known.label}'s in the known El "
            "Niño years, so its years are only called high and low."
        )
        known = None
    if known is None:
        return Index(given or own, "", given or own, is_slow=_is_slow(index))
    is_slow = known.is_slow or (not known.el_nino and _is_slow(index))
    return Index(given or own, "", given or known.label, known.el_nino, is_slow)


def _is_slow(index: xr.DataArray) -> bool:
    """Judge by its yearly means beside their trend; of several series, by the first."""
    time = time_coordinate(index, "A covariate").dims[0]
    months, values = monthly_values(index.isel(dict.fromkeys(set(index.dims) - {time}, 0)))
    if not (known := ~np.isnan(values)).any():
        return False
    years, means, _ = group_means(months[known] // 12, values[known])
    if len(years) < 2 * MIN_YEARS:
        return False
    rest = means - np.polynomial.Polynomial.fit(years, means, 1)(years)
    return bool((rest[1:] * rest[:-1])[np.diff(years) == 1].sum() > _SLOW * (rest @ rest))


def _is_reversed(index: xr.DataArray, sign: int) -> bool:
    """A name survives a change of sign, as in `-soi`."""
    if index.ndim > 1:
        return False
    months, values = monthly_values(index)
    is_peak = np.isin(months % 12, [9, 10, 11, 0, 1]) & ~np.isnan(values)
    warm, cold = (values[is_peak & np.isin((months + 3) // 12, y)] for y in (_EL_NINO, _LA_NINA))
    if min(len(warm), len(cold)) < 10:  # two events of each kind
        return False
    return bool(sign * (warm.mean() - cold.mean()) < -_CLEARLY_REVERSED * np.nanstd(values))


def _keys(names: list[str]) -> list[str]:
    """Return what ends the names of each one's variables. No two can be confused."""
    plain = (unicodedata.normalize("NFKD", name).encode("ascii", "ignore") for name in names)
    keys = [re.sub(r"\W+", "_", name.decode()).strip("_") or "index" for name in plain]
    taken = [*keys, *(f"{part}_{key}" for key in keys for part in ("low", "high", "p_value"))]
    return [key if taken.count(key) == 1 else f"{key}_{i + 1}" for i, key in enumerate(keys)]
