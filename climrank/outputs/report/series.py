"""The yearly amounts on the page: each place's, the indices' and the region's mean."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from climrank.cf.geometry import Geometry
from climrank.cf.years import flat_rows, years_from_dataset
from climrank.core.arrays import Array, Floats, Ints, Mask
from climrank.core.records import Rows, slabs
from climrank.core.years import YearTable
from climrank.outputs.decisions import Outcome, outcomes
from climrank.outputs.report.layers import signed
from climrank.outputs.report.packing import Arrays, packed, packed_texts
from climrank.outputs.statement import doubted_years, sizes
from climrank.outputs.statement.doubts import is_break_in_days
from climrank.outputs.statement.record import Statement
from climrank.outputs.statement.sentences import interval
from climrank.outputs.store import recorded
from climrank.outputs.wording import capital, p_equals

_GAP = 2**16 - 1


def why_none(result: xr.Dataset) -> str:
    why = "Run it again to get them." if "mean" in result else "They need the robust test."
    return f"This result holds no yearly series. {why}"


@dataclass(frozen=True)
class Years:
    table: YearTable
    doubts: Rows | None
    """The flags of each series and year, if any is doubted."""
    geometry: Geometry
    order: Ints
    """The table's rows, with shape (member, place)."""
    least_bytes: int
    """What the places' series take at least, which is known without reading them."""

    @classmethod
    def of(
        cls, result: xr.Dataset, stored: xr.Dataset | None, geometry: Geometry
    ) -> "Years | None":
        status = result["status"]
        if stored is None or any(stored.sizes.get(dim) != n for dim, n in status.sizes.items()):
            return None
        stored = stored.transpose(*status.dims, ...)
        table, doubts = years_from_dataset(stored), None
        if "yearly_doubt" in stored and "doubt" in result and result["doubt"].any():
            doubts = flat_rows(stored["yearly_doubt"])
        positions = status.copy(data=np.arange(len(table)).reshape(status.shape))
        order = geometry.arrange(positions).astype(np.int64).reshape(-1, geometry.lat.size)
        return cls(table, doubts, geometry, order, int(result["mean"].count()) * len(table.years))

    def described(self, result: xr.Dataset, statement: Statement) -> dict[str, Any]:
        has_areas = self.geometry.kind != "points" or self.geometry.outlines is not None
        weighting = "weighted by area" if has_areas else "with equal weights"
        what = statement.subject.amounts if "finding_slope" in result else "yearly mean"
        common = float(result.get("common_break_year", np.nan))
        return {
            "years": self.table.years.tolist(),
            "title": ", ".join(filter(None, [capital(what), statement.units])),
            "indices": recorded(result, "index_names", [])[: self.table.n_indices]
            if len(self.table.indices) == 1
            else [],
            "isInPeriod": self._is_in_period(result).tolist(),
            "keepsDoubted": doubted_years.are_kept(result),
            "regionName": f"Mean of the tested {statement.noun}, {weighting}",
            "regionTrend": _region_in_words(statement),
            "commonBreak": None if np.isnan(common) or is_break_in_days(result) else common,
        }

    def _is_in_period(self, result: xr.Dataset) -> Mask:
        """Gauges may have years before or after those of the finding."""
        first, last = (result.get(f"finding_{end}_year", np.nan) for end in ("first", "last"))
        years = self.table.years
        return ~((years < float(np.min(first))) | (years > float(np.max(last))))

    def of_region(self, result: xr.Dataset, statement: Statement) -> Arrays:
        areas = np.zeros(len(self.table))
        areas[self.order] = self.geometry.weights()
        is_tested = (
            np.ravel(outcomes(result, statement.test).fillna(Outcome.NOT_TESTED))
            != Outcome.NOT_TESTED
        )
        used = self.table.within(self._is_in_period(result))
        if self.doubts is not None and not doubted_years.are_kept(result):
            used = used.without(self.doubts)
        mean = used.group_means(np.zeros(len(areas), np.int64), areas * is_tested)
        yield "indices", packed(mean.indices, "f4")
        if is_tested.sum() > 1:
            yield "region", packed(sizes.series_scale(result)[0] * mean.means[:], "f4")
        if (region := statement.region) and self.table.against is None:  # a line is per decade
            yield "regionSlopes", packed(np.array([region.slope, region.low, region.high]), "f4")

    def of_places(self, result: xr.Dataset, statement: Statement) -> Arrays:
        order, (factor, _) = self.order.ravel(), sizes.series_scale(result)
        parts = [
            _in_two_bytes(factor * np.asarray(self.table.means[rows], dtype=float))
            for rows in slabs(len(self.table))
        ]
        levels, low, step = (np.concatenate(part)[order] for part in zip(*parts, strict=True))
        yield "yearly", packed(levels, "u2")
        yield "yearlyLow", packed(low, "f4")
        yield "yearlyStep", packed(step, "f4")
        if self.doubts is not None:
            flags = np.asarray(self.doubts[:])
            yield "doubted", packed(flags[order] > 0, "u1")
            said = doubted_years.in_words(result, self.table.years, flags)
            yield "doubts", packed_texts(said[order])
        if statement.test != "paper" and self.table.against is None:
            yield "slopes", packed(sizes.estimates(result, statement.test)[order, :3], "f4")


def _region_in_words(statement: Statement) -> str:
    if (region := statement.region) is None:
        return ""
    return (
        f"Trend: {signed(region.slope)} {statement.slope_units} ({interval(region)}), "
        f"{p_equals(region.p_value)}"
    )


def _in_two_bytes(rows: Floats) -> tuple[Array, Floats, Floats]:
    """Store each series as steps above its lowest value: far finer than a chart can show."""
    rows = np.where(np.isfinite(rows), rows, np.nan)
    low, high = np.fmin.reduce(rows, axis=1), np.fmax.reduce(rows, axis=1)
    step = np.where(high > low, (high - low) / (_GAP - 1), 1)
    levels = np.nan_to_num(np.rint((rows - low[:, None]) / step[:, None]), nan=_GAP)
    return levels.astype(np.uint16), low, step
