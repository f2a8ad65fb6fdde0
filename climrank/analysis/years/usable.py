"""The yearly amounts that the finding may use: after quality control, and within its period."""

from dataclasses import dataclass

import numpy as np

from climrank.analysis.options import Settings
from climrank.core.arrays import Floats, Ints, Mask
from climrank.core.errors import InputError
from climrank.core.years import YearTable
from climrank.result.model import Result


@dataclass(frozen=True)
class Usable:
    whole: YearTable
    """Every year, as it is stored."""
    trusted: YearTable
    """Without the flagged years."""
    is_flagged: Mask
    """Whether a series has any."""
    chosen: Mask
    """The series that may be tested."""
    period: Mask
    """For each year."""
    min_years: int
    n_gauges: Floats | None = None
    """If each series is the regional mean of an area's gauges."""

    @classmethod
    def of(cls, result: Result) -> "Usable":
        """Return what the finding of a result used."""
        assert result.years is not None
        assert result.finding is not None
        whole, flags = result.years.table, result.years.flags
        return cls(
            whole,
            whole if flags is None else whole.without(flags),
            result.quality.n_years > 0 if result.quality else np.zeros(len(whole), bool),
            ~np.isnan(result.finding.n_years) & result.places.inside,
            result.in_period,
            int(result.finding.min_years),
            result.finding.n_gauges,
        )

    def table(self, keeps_flagged: bool) -> YearTable:
        return (self.whole if keeps_flagged else self.trusted).within(self.period)


def stored_settings(result: Result, purpose: str) -> Settings:
    """Return a result's own, or raise an error if it cannot be tested again."""
    about = result.about
    if about.release < (0, 4):
        raise InputError(f"This result is from climrank {about.version}. Run it again {purpose}.")
    result.required_years()
    if about.has_own_scores:
        raise InputError("A score function of your own is not stored. Analyse a part of the field.")
    return Settings.among(about.options)


def suspect_years(result: Result, years: Ints) -> Ints:
    """A model has no gauges to move: its steps are suspect only within a year of a file's end."""
    if not result.about.is_model_run:
        return years
    joins = np.array(result.about.file_joins, np.int64)
    return np.concatenate([joins - 1, joins, joins + 1])
