"""The same analysis for some of a result's places, from its table of years alone."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from climrank.analysis.years.agreement import with_agreement
from climrank.analysis.years.ensemble import with_ensemble
from climrank.analysis.years.finding import with_finding
from climrank.analysis.years.named_tests import named_tests
from climrank.analysis.years.usable import Usable, stored_settings
from climrank.cf.places import Places
from climrank.core.arrays import Mask
from climrank.core.errors import InputError
from climrank.core.notes import Code, in_order, recording
from climrank.core.schema import ABRUPT
from climrank.result.model import Result
from climrank.result.quality import with_own_flags
from climrank.result.values import values_of
from climrank.result.variables import STORED


def of_some_places(whole: Result, is_chosen: Mask) -> Result:
    """Test the chosen places again as if they were all: their noise, their FDR, and their mean.

    The period, the years that a place needs and the flags of quality control stay as they were.
    """
    options = stored_settings(whole, "to select")
    before = _cut(whole, whole.places.on_grid(is_chosen & whole.places.inside))
    with recording() as notes:
        usable = Usable.of(before)
        runs = with_agreement(with_finding(before, usable, options))
        if usable.n_gauges is not None and runs.finding:  # only the run had the gauges' flags
            rests = before.rests_on_flagged_years & (abs(runs.finding.decision) == 1)
            decision = np.where(rests, ABRUPT, runs.finding.decision)
            runs = replace(runs, finding=replace(runs.finding, decision=decision))
        result = with_ensemble(runs, usable, options)
    still_true = [note for note in whole.notes if note.code != Code.FINDING]
    result = with_own_flags(result.told(notes=(*still_true, *in_order(notes))))
    return result if result.n_tested else result.runs


def _cut(whole: Result, chosen: xr.DataArray) -> Result:
    """Keep the chosen gauges or areas; of a map, their rectangle with the rest masked."""
    if not chosen.any():
        raise InputError("The mask selects no place. Give one that is true somewhere.")
    box: dict[Any, Any] = {}
    for dim in chosen.dims:
        at = np.flatnonzero(chosen.any([other for other in chosen.dims if other != dim]))
        is_list = not whole.places.has_map or whole.places.geometry.kind == "points"
        box[dim] = at if is_list else slice(at[0], at[-1] + 1)
    runs = whole.runs.isel(box)
    inside = runs.places.for_each(chosen.variable.isel(box))
    values = values_of(runs)
    for name in (name for name in values if not STORED[name].scalar):
        outside = STORED[name].outside
        values[name] = np.where(inside, values[name].T, np.nan if outside is None else outside).T
    about = replace(whole.about, n_series=len(inside))
    return replace(
        named_tests(values, about, Places(runs.places.on_grid(inside))), years=runs.years
    )
