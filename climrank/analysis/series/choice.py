"""Which series to test: the season, the period and the aggregate that the options name."""

import re
from dataclasses import dataclass

import numpy as np

from climrank.analysis.series.catalogue import AGGREGATES, ALL_MEASURES, Frequency
from climrank.analysis.series.seasons import parse_season
from climrank.core.errors import InputError, listed, require_choice
from climrank.core.options import TrendOptions

_FREQUENCIES: dict[str, Frequency] = {
    "monthly": "monthly",
    "seasonal": "seasonal",
    "yearly": "yearly",
    "annual": "yearly",
}
_AGGREGATES = {alias: name for name, a in AGGREGATES.items() for alias in (name, *a.aliases)}


def parse_resample(text: str) -> list[tuple[Frequency, str]]:
    """Read "yearly-max", "yearly-rx1day,cdd" or "yearly-etccdi". A frequency alone is its mean."""
    found: list[tuple[Frequency, str]] = []
    for item in str(text).lower().split(","):
        frequency, *rest = re.split(r"[-:_\s]+", item.strip())
        if not rest and frequency in (*_AGGREGATES, ALL_MEASURES):
            is_measure = frequency == ALL_MEASURES or AGGREGATES[_AGGREGATES[frequency]].of_days
            if found or is_measure:
                frequency, rest = found[-1][0] if found else "yearly", [frequency]
        name = "".join(rest) or "mean"
        require_choice("resampling period (as in yearly-mean)", frequency, _FREQUENCIES)
        require_choice(
            "resampling statistic (as in yearly-mean)", name, [*_AGGREGATES, ALL_MEASURES]
        )
        measures = [key for key, aggregate in AGGREGATES.items() if aggregate.of_days]
        names = measures if name == ALL_MEASURES else [_AGGREGATES[name]]
        found += [(_FREQUENCIES[frequency], name) for name in names]
    return list(dict.fromkeys(found))


@dataclass(frozen=True, kw_only=True)
class SeriesChoice(TrendOptions):
    """The options that shape the series, checked and parsed."""

    def __post_init__(self) -> None:
        _ = self.months, self.resampling  # parsing them checks them
        if self.wet_threshold is not None and not 0 <= self.wet_threshold < np.inf:
            raise InputError(f"The wet-day threshold must be 0 or more, not {self.wet_threshold}.")
        if self.max_missing is not None and not (self.resample and 0 <= self.max_missing < 366):
            raise InputError(
                "--max-missing is a number of days, 0 to 365, and goes with --resample."
            )
        if self.base_period is not None and self.resample is None:
            raise InputError("--base-period goes with --resample yearly-r95p or yearly-r99p.")

    @property
    def months(self) -> tuple[int, ...] | None:
        return None if self.season is None else parse_season(self.season)

    @property
    def season_name(self) -> str:
        """As the user spelled it; empty for the whole year."""
        return self.season if isinstance(self.season, str) else listed(self.months or ())

    @property
    def resampling(self) -> tuple[Frequency, str] | None:
        found = [] if self.resample is None else parse_resample(self.resample)
        if len(found) > 1:
            raise InputError(
                f"{self.resample!r} names several aggregates. Give one, or use climrank.run."
            )
        return found[0] if found else None

    @property
    def is_etccdi(self) -> bool:
        return self.resampling is not None and AGGREGATES[self.resampling[1]].of_days is not None
