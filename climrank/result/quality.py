"""What quality control flagged, in words: for one place, and for all."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from climrank.cf.places import Places
from climrank.core.arrays import Floats, Ints, Mask
from climrank.core.errors import listed
from climrank.core.notes import Code, Note
from climrank.core.records import Rows, slabs
from climrank.core.schema import DOUBT_MEANINGS, DOUBTS_OF_YEARS, Doubt
from climrank.core.years import year_ranges
from climrank.result.model import Result
from climrank.result.parts import Quality

_MOST_NAMED = 4


@dataclass(frozen=True, eq=False)
class Flags:
    """The flags of a network or a map. The more is known of them, the more the words say."""

    quality: Quality
    places: Places
    years: Ints | None = None
    by_year: Rows | None = None
    """Shape (series, year)."""
    twin: Ints | None = None
    """The series that is the same throughout, or -1. No result stores this, nor the next."""
    scale_ratio: Floats | None = None

    def within(self, period: Mask) -> "Flags":
        """Return the flags of some of the years."""
        assert self.by_year is not None
        by_year = self.by_year[:] * period
        flags, n_years = summed(by_year, self.kept | self.quality.flags & Doubt.TWIN)
        quality = replace(self.quality, flags=flags, n_years=n_years)
        return replace(self, quality=quality, by_year=by_year)

    @property
    def kept(self) -> Ints:
        """Each series' flags that leave no year out, since they may be climate.

        A series with no position may be an area's mean, which has its own climate or parts.
        """
        of_others = np.where(
            self.places.is_placed, Doubt.DRIFT, Doubt.DRIFT | Doubt.SHARED | Doubt.NEIGHBOURS
        )
        return np.asarray(self.quality.flags & of_others)

    def described(self, row: int, limit: int = 6) -> str:
        """Such as "implausible zeros in 1992–1993, 1995"."""
        quality, parts = self.quality, []
        for kind in (kind for kind in DOUBT_MEANINGS if quality.flags[row] & kind):
            text, years = DOUBT_MEANINGS[kind], self._years_with(kind, row, limit)
            if kind == Doubt.TWIN and self.twin is not None:
                text = f"the same as {self.places.name_of(self.twin[row])} throughout"
            elif kind == Doubt.SCALE and self.scale_ratio is not None:
                ratio = self.scale_ratio[row]
                size = float(f"{max(ratio, 1 / ratio):.2g}")
                text = f"about {size:,g} times {'more' if ratio > 1 else 'less'}"
            elif kind == Doubt.NEIGHBOURS:
                text = f"{quality.step_ratio[row] - 1:+.0%} against its neighbours"
                text += f" from {quality.step_year[row]:.0f}"
                parts.append(f"{text}, which sets {years} apart" if years else text)
                continue
            parts.append(f"{text} in {years}" if years else text)
        return "; ".join(parts)

    def of_place(self, row: int, are_kept: bool) -> str:
        """Return a sentence on one series; none if it has no flag."""
        if not self.quality.flags[row]:
            return ""
        if not self.quality.n_years[row]:
            return f"Flagged, and kept: {self.described(row)}."
        fate = "kept in" if are_kept else "left out of"
        return f"Doubted, and {fate} the finding: {self.described(row)}."

    def notes(self, matters: Mask, are_kept: bool) -> Iterator[Note]:
        """Sum up the flags of the series that matter."""
        quality = self.quality
        if not quality.flags.any():
            return
        kept = self.kept
        if len(rows := np.flatnonzero((quality.n_years > 0) & matters)):
            n_years = int(quality.n_years[rows].sum())
            years = "1 doubted year" if n_years == 1 else f"{n_years:,} doubted years"
            text = (
                f"The finding {'keeps' if are_kept else 'leaves out'} {years}{self._where(rows)}."
            )
            if not are_kept and (quality.flags[rows] & Doubt.SCALE).any():
                text += " Across a jump in scale, sizes are in the units of the longer part."
            yield _caveat(text)
        if len(rows) > _MOST_NAMED:
            is_network = self.places.noun == "gauges"
            every = "`climrank inspect` lists" if is_network else "The result's yearly_doubt holds"
            first, n_more = (
                listed(map(self._named, rows[:_MOST_NAMED].tolist())),
                len(rows) - _MOST_NAMED,
            )
            yield Note(f"Doubted: {first} and {n_more:,} more. {every} them all.", Code.QUALITY)
        if len(rows := np.flatnonzero((kept > 0) & matters)):
            is_few = len(rows) <= _MOST_NAMED
            named = (
                listed(map(self._named, rows.tolist()))
                if is_few
                else _counted(kept[rows], DOUBT_MEANINGS)
            )
            yield _caveat(f"Flagged against other series, and kept, as it may be climate: {named}.")
        if len(rows := np.flatnonzero(quality.flags & Doubt.TWIN)):
            yield _caveat(
                f"These are the same throughout, and each is tested: {self._twins(rows)}."
            )

    def _years_with(self, kind: Doubt, row: int, limit: int) -> str:
        if self.years is None or self.by_year is None:
            return ""
        years = self.years[np.asarray(self.by_year[row]).astype(int) & kind > 0]
        return year_ranges(years, limit) if len(years) else ""

    def _named(self, row: int) -> str:
        return f"{self.places.name_of(row)} ({self.described(row)})"

    def _where(self, rows: Ints) -> str:
        if self.places.size == 1:
            return f": {self.described(0)}"
        if len(rows) <= _MOST_NAMED:
            return " at " + ", and at ".join(map(self._named, rows))
        flags = (self.quality.flags & ~self.kept)[rows]
        return f" in {len(rows):,} series: {_counted(flags, DOUBTS_OF_YEARS)}"

    def _twins(self, rows: Ints) -> str:
        """Name them in pairs, if it is known which those are."""
        others = rows if self.twin is None else self.twin[rows]
        pairs = sorted({tuple(sorted({a, b})) for a, b in zip(rows, others, strict=True)})
        return listed((" and ".join(map(self.places.name_of, pair)) for pair in pairs), _MOST_NAMED)


def summed(by_year: Rows, of_no_year: Ints) -> tuple[Ints, Ints]:
    """Return all of each series' flags, and its number of flagged years."""
    flags, n_years = of_no_year.astype(np.int64), np.zeros(len(of_no_year), np.int64)
    for rows in slabs(len(flags)):
        slab = by_year[rows]
        flags[rows] |= np.bitwise_or.reduce(slab, axis=1)
        n_years[rows] = np.count_nonzero(slab, axis=1)
    return flags, n_years


def _caveat(text: str) -> Note:
    return Note(text, Code.QUALITY, is_caveat=True)


def _counted(flags: Ints, meanings: Mapping[Doubt, str]) -> str:
    counts = {text: np.count_nonzero(flags & kind) for kind, text in meanings.items()}
    return listed(f"{text} ({n:,})" for text, n in counts.items() if n)


def flags_of(result: Result) -> Flags | None:
    """Return a result's flags, with their years if it holds those; None if it was not checked."""
    if result.quality is None:
        return None
    if result.years is None:
        return Flags(result.quality, result.places)
    return Flags(result.quality, result.places, result.years.table.years, result.years.flags)


def with_own_flags(result: Result) -> Result:
    """Word the notes of quality control anew, from the flags that a result has of its places."""
    runs = result.runs
    if (flags := flags_of(runs)) is None:
        return result
    matters = runs.places.inside
    if runs.finding and runs.places.noun == "gauges":  # a flag changes nothing at a short record
        matters = matters & ~(runs.finding.n_years + runs.n_left_out < runs.finding.min_years)
    others = [note for note in result.notes if note.code != Code.QUALITY]
    return result.told(notes=(*others, *flags.notes(matters, result.about.options.keep_doubtful)))
