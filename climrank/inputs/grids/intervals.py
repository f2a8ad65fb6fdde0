"""The time that each step of a record covers, from its files' bounds and forecast starts."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from climrank.cf.timeaxis import SECOND, SHORTEST_MONTH, TimeAxis, share_their_starts
from climrank.core.arrays import Floats, Ints, Mask
from climrank.core.errors import InputError, caveat, listed, warn
from climrank.inputs.grids.gridfile import GridFile
from climrank.inputs.grids.pieces import Layout
from climrank.rain.amounts import days_stamped_late, redated
from climrank.rain.running_totals import Restarts
from climrank.rain.units import is_rate

_UNEVEN_DAYS, _UNEVEN_DEKADS = 1.1, 1.5
"""Ratios of length beyond which steps are not alike. A day may have 25 h, a dekad 8 days."""
_SHORTEST_PENTAD = 5
_FEW_ODD_STEPS = 0.01
"""The share of a record that may be left out for its length, beside a cut step at each end."""


@dataclass(frozen=True)
class Intervals:
    """The steps of all files, end to end."""

    first: GridFile
    axis: TimeAxis
    bounds: Floats
    """Shape (2, steps); NaN where a file has none."""
    starts: Floats | None
    """When each step's forecast, or its stated total, begins."""
    are_totals: bool
    """Whether the bounds say that the values run from those starts."""

    @classmethod
    def of(cls, files: list[GridFile]) -> "Intervals":
        times, calendar = [file.times for file in files], files[0].times.axis.calendar
        axis = TimeAxis.from_days(np.concatenate([t.axis.days for t in times]), calendar)
        if all(t.lost_bounds for t in times):
            late = days_stamped_late(axis, str(files[0].path), is_sure_of_loss=True)
            axis = TimeAxis.from_days(axis.days - late, calendar)
        bounds = np.hstack(
            [np.full((2, len(t.axis)), np.nan) if t.bounds is None else t.bounds for t in times]
        )
        if not np.isnan(bounds).any() and share_their_starts(bounds):
            return cls(files[0], TimeAxis.from_days(bounds[1], calendar), bounds, bounds[0], True)
        known = [t.forecast_starts for t in times if t.forecast_starts is not None]
        starts = np.concatenate(known) if len(known) == len(files) else None
        return cls(files[0], axis, bounds, starts, False)

    @property
    def widths(self) -> Floats:
        return np.asarray(self.bounds[1] - self.bounds[0])

    @property
    def _is_depth(self) -> bool:
        return self.first.decoder.is_rain and not is_rate(self.first.attrs.get("units", ""))

    def usual_width(self, steps: Ints | Mask) -> float | None:
        """The days that most of these steps' bounds span, unless they are running totals."""
        widths = self.widths[steps]
        if self.are_totals or not (widths > 0).any():
            return None
        middle = np.quantile(widths[widths > 0], 0.5, method="lower")
        return round(float(middle) * 1440) / 1440 or None

    def restarts(self, steps: Ints) -> Restarts | None:
        """Return these steps' starts, if a total could run over several of them."""
        if self.starts is None or not (self.are_totals or (np.diff(self.starts[steps]) == 0).any()):
            return None
        return Restarts(self.starts[steps], self.are_totals)

    def refuse_running_means(self) -> None:
        if self.are_totals and self.first.decoder.is_rain and not self._is_depth:
            raise InputError(
                f"The steps of {self.first.path} are mean rates since a common start, such as "
                "hours 0-3 and 0-6, so they overlap. Keep only the last of each such run; or, if "
                "each is the mean of its own step, give --accumulated no."
            )

    def with_values(self, layout: Layout) -> Mask:
        """Leave out steps that cover no time, and those that only fill up a table of forecasts."""
        is_instant = self._without_length(layout) | self._empty_first_leads(layout)
        if is_instant.any():
            first = int(is_instant.argmax())
            warn(
                f"Steps that cover no time (an initial state) are left out: {is_instant.sum():,}, "
                f"the first in {layout.files[layout.file_of_step[first]].path}."
            )
        return ~is_instant & ~_padding(layout, self.axis, is_instant)

    def _without_length(self, layout: Layout) -> Mask:
        """Bounds that never have a width are no bounds, unless GRIB says that they hold a sum."""
        is_zero: Mask = self.widths < SECOND
        share = np.bincount(layout.file_of_step, is_zero) / np.bincount(layout.file_of_step)
        is_sum = self.first.attrs.get("GRIB_stepType") == "accum" and (self.widths > 0).any()
        return is_zero if is_sum else is_zero & (share <= 0.5)[layout.file_of_step]

    def _empty_first_leads(self, layout: Layout) -> Mask:
        """Step 0 of a forecast has had no time to rain, unless it stands for the time after it."""
        nothing = np.zeros(len(self.axis), bool)
        if self.starts is None or not self._is_depth:
            return nothing
        is_first: Mask = (np.abs(self.axis.days - self.starts) < SECOND) & np.isnan(self.widths)
        if not 1 < is_first.sum() < len(is_first):
            return nothing
        firsts, later = (layout.read_sample(np.flatnonzero(at)) for at in (is_first, ~is_first))
        return is_first if (later > 0).any() and not (firsts > 0).any() else nothing

    def of_one_length(self, steps: Mask) -> Mask:
        """Leave out the few steps of rain whose length differs from the rest. Refuse many."""
        usual = self.usual_width(steps)
        if usual is None or not self.first.decoder.is_rain:
            return steps
        if usual >= SHORTEST_MONTH and not self._is_depth and self.axis.step.months:
            return steps  # a month's mean rate is one, from however many days
        limit = _UNEVEN_DEKADS if usual >= _SHORTEST_PENTAD else _UNEVEN_DAYS
        widths = self.widths
        is_odd = steps & (widths > 0) & ((widths > usual * limit) | (widths < usual / limit))
        if not is_odd.any():
            return steps
        odd = np.flatnonzero(is_odd)
        problem = (
            f"The steps of {self.first.variable!r} differ in length: most cover {24 * usual:g} h, "
            f"but {len(odd):,} do not, such as {self.axis.label(odd[0])} "
            f"({24 * widths[odd[0]]:.4g} h)."
        )
        if len(odd) > min(2 + _FEW_ODD_STEPS * steps.sum(), steps.sum() / 4):
            raise InputError(
                f"{problem} Their amounts are not alike. Give steps of one length only, in "
                f"{self.first.path} and any files beside it, or choose them with --period."
            )
        caveat(f"{problem} They are left out: {listed(map(self.axis.label, odd), 4)}.")
        return np.asarray(steps & ~is_odd)

    def dated_within(self, field: xr.DataArray, steps: Ints) -> xr.DataArray:
        """Move a forecast's stamp, which ends the time that it covers, into that time."""
        if self.starts is None or self.usual_width(steps):
            return field
        axis = self.axis[steps]
        if not np.array_equal(field["time"].to_numpy(), axis.to_dates()):  # moved already
            return field
        step, lead = axis.step, float((axis.days - self.starts[steps]).min())
        step_type = self.first.attrs.get("GRIB_stepType")
        is_lead = self.first.folding.is_folded and self.first.decoder.is_rain and not step.months
        if not (self.are_totals or is_lead or step_type in ("accum", "avg")):
            return field
        if lead < (SHORTEST_MONTH if step.months else SECOND):
            return field
        warn(f"Each step of {field.name!r} is taken to end at its forecast's valid time.")
        return redated(field, axis, min(lead, step.months * SHORTEST_MONTH or step.size) / 2)


def _padding(layout: Layout, axis: TimeAxis, is_instant: Mask) -> Mask:
    """A table of starts and leads has empty steps before and after the dates that were asked for.

    Kept, they would clash with the values that the neighbouring file has for those times.
    """
    is_padding = np.zeros(len(axis), bool)
    for i, file in enumerate(layout.files):
        if not file.folding.is_folded:
            continue
        steps = np.flatnonzero((layout.file_of_step == i) & ~is_instant)
        steps = steps[np.argsort(axis.days[steps], kind="stable")]
        leads = min([*file.folding.time_sizes.values()][-1], len(steps)) - 1
        for from_the_end in (steps[:leads], steps[::-1][:leads]):
            for step in from_the_end:
                if not np.isnan(layout.task(np.array([step]), (*layout.space.values(),))()).all():
                    break
                is_padding[step] = True
    return is_padding
