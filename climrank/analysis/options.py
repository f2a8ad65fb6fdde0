"""What to test, and how."""

import math
import re
from dataclasses import dataclass, fields
from typing import Any, cast, get_args

import numpy as np

from climrank.analysis.series.choice import SeriesChoice
from climrank.core.errors import InputError, require_choice, require_level
from climrank.core.options import OWN_FUNCTION
from climrank.core.schema import MIN_YEARS, USUAL_YEARS_SHARE
from climrank.stats.classic.kendall import Form
from climrank.stats.finding.trends import Rules
from climrank.stats.projection.change import TwoPeriods
from climrank.stats.ranks.resampling import Method, NullDistribution
from climrank.stats.ranks.scores import Scoring

_SHORTEST_PERIOD = 5


def _is_share_or_count(years: object) -> bool:
    if isinstance(years, bool) or not isinstance(years, int | float | np.integer | np.floating):
        return False
    return bool(0 <= years <= 1 or (MIN_YEARS <= years < math.inf and years % 1 == 0))


@dataclass(frozen=True, kw_only=True)
class Settings(SeriesChoice):
    """The options of the tests, checked, and in the forms that the mathematics takes."""

    def __post_init__(self) -> None:
        _ = self.scoring, self.null  # making them checks their options
        super().__post_init__()
        require_level("The FDR level", self.false_discovery_rate)
        require_level("The confidence", self.confidence)
        if not 0 <= self.min_coverage <= 1:
            raise InputError(
                "The minimum coverage is a share from 0 to 1, such as 0.7, not "
                f"{self.min_coverage}."
            )
        if self.min_years is not None and not _is_share_or_count(self.min_years):
            raise InputError(
                f"--min-years is a share of the period, such as 0.7, or a whole number of at least "
                f"{MIN_YEARS} years, not {self.min_years!r}."
            )
        require_choice("Mann-Kendall test", self.mann_kendall or "original", get_args(Form))
        if self.periods and not self.robust:
            raise InputError("The change needs the yearly amounts. Leave out robust=False.")
        if not isinstance(self.lag, int | np.integer):
            raise InputError(f"The lag must be a whole number of months, not {self.lag!r}.")

    @property
    def scoring(self) -> Scoring:
        unchecked: Any = self  # `Scoring.of` refuses what its types do not allow
        return Scoring.of(
            unchecked.scores,
            unchecked.covariate_scores,
            unchecked.score_form,
            self.covariate_degree,
        )

    @property
    def null(self) -> NullDistribution:
        return NullDistribution(cast(Method, self.method), self.n_resamples, self.seed, self.alpha)

    @property
    def false_discovery_rate(self) -> float:
        return self.alpha if self.fdr_level is None else self.fdr_level

    def years_needed(self, n_years: int) -> int:
        """Return the years that a place needs for a finding, in a period of so many."""
        given = USUAL_YEARS_SHARE if self.min_years is None else self.min_years
        return max(math.ceil(given * n_years - 1e-9) if given <= 1 else int(given), MIN_YEARS)

    def rules(self, n_years: int) -> Rules:
        """Return those of the finding, in a period of so many years."""
        needed = self.years_needed(n_years)
        return Rules(self.scoring, self.false_discovery_rate, self.confidence, needed)

    @property
    def index_names(self) -> list[str]:
        """Those of --covariate-name."""
        given: Any = self.covariate_name
        names = [] if given is None else [given] if isinstance(given, str) else list(given)
        if not all(isinstance(name, str) and name.strip() for name in names):
            raise InputError(f"--covariate-name needs a text for each index, not {given!r}.")
        return [" ".join(name.split()) for name in names]

    @property
    def steps(self) -> list[int]:
        years = np.ravel([] if self.step_at is None else self.step_at)
        if years.dtype.kind not in "iuf" or (years % 1).any():
            raise InputError(f"A step needs a year, such as 2007, not {self.step_at!r}.")
        return sorted({int(year) for year in years})

    @property
    def periods(self) -> TwoPeriods | None:
        """Those of --change."""
        if self.change is None:
            return None
        found = re.fullmatch(
            r"[:,]".join([r"(\d+)[/\-–](\d+)"] * 2), str(self.change).replace(" ", "")
        )
        a, b, c, d = map(int, found.groups()) if found else (0, 0, 0, 0)
        if not a + _SHORTEST_PERIOD - 1 <= b < c <= d - _SHORTEST_PERIOD + 1:
            raise InputError(
                f"Cannot use --change {self.change}. Give two periods of at least "
                f"{_SHORTEST_PERIOD} whole years, the earlier first, as in 1995/2014:2080/2099."
            )
        return TwoPeriods((a, b), (c, d), self.min_coverage)

    def as_record(self) -> dict[str, Any]:
        """Return the options as JSON values, a score function of the user's own by its name."""
        record: dict[str, Any] = {}
        for field in fields(self):
            value = getattr(self, field.name)
            if callable(value):
                value = f"{OWN_FUNCTION} ({getattr(value, '__name__', 'function')})"
            record[field.name] = value.item() if isinstance(value, np.generic) else value
        record["fdr_level"] = float(self.false_discovery_rate)
        record["resample"] = self.resampling and "-".join(self.resampling)
        record["step_at"] = self.steps or None
        record["covariate_name"] = self.index_names or None
        return record
