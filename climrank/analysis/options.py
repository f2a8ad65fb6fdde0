"""What to test, and how."""

import re
from dataclasses import dataclass, fields
from typing import Any, cast, get_args

import numpy as np

from climrank.analysis.aggregates import AGGREGATES, ALL_INDICES, Frequency
from climrank.core.errors import InputError, require_choice, require_level
from climrank.core.options import TrendOptions
from climrank.core.timeaxis import month_from_name, months_from_initials
from climrank.stats.kendall import Form
from climrank.stats.resampling import Method, Null
from climrank.stats.scores import Scoring

_FREQUENCIES: dict[str, Frequency] = {
    "monthly": "monthly",
    "seasonal": "seasonal",
    "yearly": "yearly",
    "annual": "yearly",
}
_AGGREGATES = {alias: name for name, a in AGGREGATES.items() for alias in (name, *a.aliases)}


def parse_season(text: str) -> tuple[int, ...]:
    """Read a run of months: "DJF", "Nov-Mar", "11-3", "12,1,2" or "July"."""
    text = ",".join(map(str, text)) if isinstance(text, list | tuple) else str(text)
    words = re.split(r"\s*[-–,]\s*", text.strip())
    months = [int(word) if word.isdecimal() else month_from_name(word) or 0 for word in words]
    if all(1 <= month <= 12 for month in months):
        length = (months[-1] - months[0]) % 12 + 1
        run = tuple((months[0] + i - 1) % 12 + 1 for i in range(length))
        if tuple(months) == run or (len(months) == 2 and "," not in text):
            return run
    elif initials := months_from_initials(text.strip()):
        return initials
    raise InputError(
        f"Cannot read the season {text!r}. Give consecutive months, such as DJF, JJAS, Nov-Mar, "
        "11-3 or Jan."
    )


def parse_resample(text: str) -> list[tuple[Frequency, str]]:
    """Read "yearly-max", "yearly-rx1day,cdd" or "yearly-etccdi". A frequency alone is its mean."""
    found: list[tuple[Frequency, str]] = []
    for item in str(text).lower().split(","):
        frequency, *rest = re.split(r"[-:_\s]+", item.strip())
        if not rest and frequency in (*_AGGREGATES, ALL_INDICES):
            is_index = frequency == ALL_INDICES or AGGREGATES[_AGGREGATES[frequency]].of_days
            if found or is_index:
                frequency, rest = found[-1][0] if found else "yearly", [frequency]
        name = "".join(rest) or "mean"
        require_choice("resampling period (as in yearly-mean)", frequency, _FREQUENCIES)
        require_choice(
            "resampling statistic (as in yearly-mean)", name, [*_AGGREGATES, ALL_INDICES]
        )
        indices = [key for key, aggregate in AGGREGATES.items() if aggregate.of_days]
        names = indices if name == ALL_INDICES else [_AGGREGATES[name]]
        found += [(_FREQUENCIES[frequency], name) for name in names]
    return list(dict.fromkeys(found))


@dataclass(frozen=True, kw_only=True)
class Settings(TrendOptions):
    """The options of the tests, checked, and in the forms that the mathematics takes."""

    def __post_init__(self) -> None:
        _ = self.scoring, self.null, self.months, self.resampling
        require_level("The FDR level", self.false_discovery_rate)
        require_level("The confidence", self.confidence)
        if not 0 <= self.min_coverage <= 1:
            raise InputError(
                "The minimum coverage is a share from 0 to 1, such as 0.7, not "
                f"{self.min_coverage}."
            )
        if self.wet_threshold is not None and not 0 <= self.wet_threshold < np.inf:
            raise InputError(f"The wet-day threshold must be 0 or more, not {self.wet_threshold}.")
        if self.max_missing is not None and not (self.resample and 0 <= self.max_missing < 366):
            raise InputError(
                "--max-missing is a number of days, 0 to 365, and goes with --resample."
            )
        if self.base_period is not None and self.resample is None:
            raise InputError("--base-period goes with --resample yearly-r95p or yearly-r99p.")
        require_choice("Mann-Kendall test", self.mann_kendall or "original", get_args(Form))
        if not isinstance(self.lag, int | np.integer):
            raise InputError(f"The lag must be a whole number of months, not {self.lag!r}.")

    @property
    def scoring(self) -> Scoring:
        names: Any = self.scores, self.covariate_scores, self.score_form
        return Scoring.of(names[0], names[1], names[2], self.covariate_degree)

    @property
    def null(self) -> Null:
        return Null(cast(Method, self.method), self.n_resamples, self.seed, self.alpha)

    @property
    def false_discovery_rate(self) -> float:
        return self.alpha if self.fdr_level is None else self.fdr_level

    @property
    def steps(self) -> list[int]:
        years = np.ravel([] if self.step_at is None else self.step_at)
        if years.dtype.kind not in "iuf" or (years % 1).any():
            raise InputError(f"A step needs a year, such as 2007, not {self.step_at!r}.")
        return sorted({int(year) for year in years})

    @property
    def months(self) -> tuple[int, ...] | None:
        return None if self.season is None else parse_season(self.season)

    @property
    def resampling(self) -> tuple[Frequency, str] | None:
        found = [] if self.resample is None else parse_resample(self.resample)
        if len(found) > 1:
            raise InputError(
                f"{self.resample!r} names several aggregates. Give one, or use climrank.run."
            )
        return found[0] if found else None

    def as_record(self) -> dict[str, Any]:
        """Return the options as JSON values, a score function of the user's own by its name."""
        record: dict[str, Any] = {}
        for field in fields(self):
            value = getattr(self, field.name)
            if callable(value):
                value = f"user-defined ({getattr(value, '__name__', 'function')})"
            record[field.name] = value.item() if isinstance(value, np.generic) else value
        record["fdr_level"] = float(self.false_discovery_rate)
        record["resample"] = self.resampling and "-".join(self.resampling)
        record["step_at"] = self.steps or None
        return record
