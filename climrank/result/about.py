"""What a result is of, and how it was made."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from climrank.core.options import OWN_FUNCTION, TrendOptions
from climrank.core.version import __version__
from climrank.result.measures import Measure
from climrank.result.units import Units

NAME = "{name}"
"""In `About.aggregate_words`, where the quantity is named."""


@dataclass(frozen=True)
class Index:
    """A covariate: a climate index, or a step in the record that is allowed for."""

    name: str
    """That of its file or variable, or the one that the user gave."""
    key: str
    """It ends the names of its variables."""
    label: str
    """What people call it, such as "SOI"."""
    el_nino: int = 0
    """For a measure of El Niño, its sign in El Niño years."""
    is_slow: bool = False
    """Whether it swings over decades."""
    is_step: bool = False
    low_years: tuple[int, ...] = ()
    high_years: tuple[int, ...] = ()
    """Those of the composites, unless each member has its own."""

    def phase(self, sign: int) -> str:
        """Name the years in which it is low (-1) or high (1), as in "El Niño" or "low-AMO"."""
        if self.el_nino:
            return "El Niño" if sign == self.el_nino else "La Niña"
        return f"{'high' if sign > 0 else 'low'}-{self.label}"


@dataclass(frozen=True)
class SlowSeries:
    """What the finding is measured against, if that is not time."""

    name: str
    units: str
    """"K" for a temperature in any spelling; empty if they are not known."""


@dataclass(frozen=True)
class Compared:
    """The two records whose difference was tested."""

    a: str
    b: str
    quantity: str
    amounts: str
    measure: str
    season: str
    """These four are the words for either record."""
    matching: str
    """A sentence on how the places were matched, unless they are the same."""

    @property
    def difference(self) -> str:
        return f"{self.a} minus {self.b}"

    @property
    def words(self) -> str:
        return f"{self.amounts}, {self.difference}"


@dataclass(frozen=True, kw_only=True)
class About:
    scenario: str = ""
    options: TrendOptions
    variable: str = ""
    """The field's name."""
    quantity: str
    """Such as "precipitation"."""
    season: str = ""
    """As the user spelled it; empty for the whole year."""
    months: tuple[int, ...] = ()
    """Those of a year or season, from 0 for its January: DJF is -1, 0 and 1."""
    aggregate_words: str = NAME
    """What a value of the series is, such as "maxima of {name}"."""
    time_step: str
    """The field's, such as "daily"."""
    period: tuple[str, str]
    """The dates of the first and the last time step."""
    calendar: str = "standard"
    units: Units
    indices: tuple[Index, ...] = ()
    index_sources: str = "none"
    against: SlowSeries | None = None
    change_periods: tuple[tuple[int, int], tuple[int, int]] | None = None
    member_sizes: Mapping[str, int] = field(default_factory=dict)
    """The dimensions along which an ensemble's members lie."""
    compared: Compared | None = None
    mann_kendall: str = ""
    """Its form in words, if it ran."""
    is_synthetic: bool = False
    is_model_run: bool = False
    file_joins: tuple[int, ...] = ()
    """In a model run, the years in which a new file starts."""
    n_series: int | None = None
    """Those that were analysed together. A result that was cut afterwards has fewer."""
    selection: str = ""
    """Which member or level is shown, as in "member 3"."""
    version: str = __version__
    provenance: Mapping[str, Any] = field(default_factory=dict)
    """All other global attributes, as they are stored: the command, the input files and so on."""

    @property
    def release(self) -> tuple[int, ...]:
        """Such as (0, 3)."""
        return tuple(map(int, self.version.split(".")[:2]))

    @property
    def frequency(self) -> str:
        """Of --resample, as is the next; empty without it."""
        return (self.options.resample or "").partition("-")[0]

    @property
    def aggregate(self) -> str:
        return (self.options.resample or "").partition("-")[2]

    @property
    def is_total(self) -> bool:
        """Whether the yearly amounts are sums of the values, and not extremes or counts."""
        return self.aggregate in ("", "mean", "total")

    @property
    def climate_indices(self) -> tuple[Index, ...]:
        """Those that are no steps. They come first."""
        return tuple(index for index in self.indices if not index.is_step)

    @property
    def has_own_scores(self) -> bool:
        """Whether a score function was the user's, of which only the name is stored."""
        return OWN_FUNCTION in f"{self.options.scores} {self.options.covariate_scores}"

    @property
    def synthetic_advice(self) -> str:
        """The way to real data, if a stand-in was used for a study's."""
        return str(self.provenance.get("synthetic_advice", ""))

    @property
    def input_files(self) -> list[str]:
        return str(self.provenance.get("input_files", "")).splitlines()

    @property
    def run_options(self) -> dict[str, Any]:
        """Those that would make it again; none if it was not made from files."""
        return dict(json.loads(self.provenance.get("run_options", "{}")))

    @property
    def published_counts(self) -> tuple[int, ...]:
        """The paper's, for the data of this scenario."""
        return tuple(json.loads(self.provenance.get("published_counts", "[]")))

    def per(self, measure: Measure) -> str:
        """Return what a size is for, as in "per decade"."""
        if measure.per != "regressor" or self.against is None:
            return "per decade" if measure.per else ""
        unit, name = self.against.units or "unit", self.against.name
        return (
            f"per °C of {name.replace('temperature', 'warming')}"
            if unit == "K"
            else f"per {unit} of {name}"
        )

    def worded(self, template: str, measure: Measure) -> str:
        """Fill in a measure's label or column."""
        if measure.index is None:
            return template
        low, high = (self.in_phase(measure.index, sign) for sign in (-1, 1))
        return template.format(index=self.indices[measure.index].label, low=low, high=high)

    def in_phase(self, i: int, sign: int, noun: str = "years") -> str:
        """Such as "El Niño years", or with a lag "years 6 months after El Niño"."""
        phase, lag = self.indices[i].phase(sign), self.options.lag
        if not lag:
            return f"{phase} {noun}"
        months = f"{abs(lag)} month{'s' * (abs(lag) > 1)} {'after' if lag > 0 else 'before'}"
        return f"{noun} {months} {phase.replace('-', ' ', not self.indices[i].el_nino)}"

    def shown_units(self, measure: Measure) -> str:
        """Such as "mm a year per decade"."""
        if measure.units:
            return "% of the mean" if measure.units == "percent" else ""
        return f"{self.units.shown} {self.per(measure)}".strip()

    def series(self, name: str | None = None) -> str:
        """Return what the named tests rank, as in "DJF yearly maxima of pr"."""
        if self.compared:
            return self.compared.words
        words = self.aggregate_words.replace(NAME, name or self.variable or "values")
        return f"{self.season} {self.frequency or self.time_step} {words}".strip()
