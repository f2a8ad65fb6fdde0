"""What was tested, in words with no variable's or scenario's name in them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from climrank.outputs.statement.comparison import agreement, percent_note
from climrank.outputs.statement.projection import Signs
from climrank.outputs.wording import adjustment, year_span, years_tested
from climrank.result.about import NAME, About, Compared
from climrank.result.model import Result

_MEASURES = {"": "Total", "mean": "Mean", "total": "Total", "max": "Maximum", "wetdays": "Wet days"}
_SRES = {"m21af": "SRES A1FI", "m21a2": "SRES A2", "m21b1": "SRES B1"}


@dataclass(frozen=True)
class Subject:
    quantity: str
    """Such as "precipitation"."""
    steps: str
    """What the paper's test ranks, such as "daily precipitation"."""
    amounts: str
    """What the finding is about, such as "DJF precipitation"."""
    years: str
    adjustment: str
    measure: str
    """Such as "Rx5day"."""
    season: str
    scenario: str
    compared: Compared | None = None
    """For a difference, its two records."""
    agreement: str = ""
    percent_note: str = ""
    """For a difference, sentences on how well those agree and on what percentages are of."""
    runs: str = ""
    """For an ensemble, such as "17 runs of 12 models"."""
    years_of_steps: str = ""
    """Those of the named tests, if they have more: members, or gauges, each have their own."""
    is_adjusted: bool = False
    in_any_season: str = ""
    """`amounts` without the season."""

    @classmethod
    def of(cls, result: Result) -> "Subject":
        about, votes = result.about, Signs.of(result)
        years = result.finding and year_span(*result.finding.span)
        season, what = _amounts(about)
        subject = cls(
            quantity=about.quantity,
            steps=about.series(about.quantity),
            amounts=f"{season} {what}".strip(),
            years=years or years_tested(about),  # a few days at an end of the record make no year
            adjustment=adjustment(about),
            measure=_measure(about.aggregate),
            season=about.season,
            scenario=about.scenario,
            runs=votes.runs if votes else "",
            years_of_steps=years_tested(about) if votes else _further_years(result),
            is_adjusted=bool(about.indices),
            in_any_season=what,
        )
        if (compared := about.compared) is None:
            return subject
        return replace(
            subject,
            quantity=f"{compared.quantity}, {compared.difference}",
            amounts=compared.words,
            measure=compared.measure,
            season=compared.season,
            compared=compared,
            agreement=agreement(result),
            percent_note=percent_note(result),
            in_any_season=f"{compared.quantity}, {compared.difference}",
        )

    @property
    def in_runs(self) -> str:
        return f" in {self.runs}" if self.runs else ""

    @property
    def of_named_tests(self) -> "Subject":
        return replace(self, years=self.years_of_steps or self.years)

    @property
    def has_other_years(self) -> bool:
        """Whether the named tests are of other years than the finding."""
        return self.of_named_tests.years != self.years


def _amounts(about: About) -> tuple[str, str]:
    """Return the season, or "yearly", and what the finding takes of it."""
    if about.is_total:
        # A field may have been cut to a season beforehand.
        is_whole_year = about.units.yearly is None or about.units.yearly.months == 12
        wet = about.options.wet_threshold
        threshold = "" if wet is None else f" (dry below {wet:g} mm)"
        return about.season or (
            "yearly" if is_whole_year else "seasonal"
        ), about.quantity + threshold
    if about.season or about.frequency == "yearly":
        return about.season or "yearly", about.aggregate_words.replace(NAME, about.quantity)
    how = "sum" if about.aggregate == "wetdays" else "mean"
    return "", f"the yearly {how} of {about.series(about.quantity)}"


def _measure(aggregate: str) -> str:
    """The ETCCDI writes Rx5day and R95p, but CDD."""
    of_etccdi = aggregate.capitalize() if aggregate.startswith("r") else aggregate.upper()
    return _MEASURES.get(aggregate, of_etccdi)


def _further_years(result: Result) -> str:
    """Return the named tests' years, if they go over a part year beyond the finding's."""
    if result.finding is None or result.robust is None:
        return ""
    first, last = np.fmin.reduce(result.robust.first_year), np.fmax.reduce(result.robust.last_year)
    own_first, own_last = result.finding.span
    return year_span(first, last) if first < own_first - 1 or last > own_last + 1 else ""


def scenario_label(name: str) -> str:
    """Spell an emissions scenario as papers do. Any other name is the user's own, and stays."""
    if found := re.fullmatch(r"(ssp)(\d)(\d)(\d)|(rcp)(\d)(\d)", name):
        return (
            "SSP{}-{}.{}".format(*found.groups()[1:4]) if found[1] else f"RCP{found[6]}.{found[7]}"
        )
    return _SRES.get(name, name)


def short_labels(subjects: Sequence[Subject]) -> list[str]:
    """Return the fewest words that tell results apart, such as "Rx5day" or "DJF"."""
    aspects = [
        [subject.season or "Year" for subject in subjects],
        [subject.measure for subject in subjects],
        [subject.years for subject in subjects],
        [subject.adjustment for subject in subjects],
    ]
    labels = [""] * len(subjects)
    for aspect in aspects:
        longer = [", ".join(filter(None, pair)) for pair in zip(labels, aspect, strict=True)]
        if len(set(longer)) > max(len(set(labels)), 1):
            labels = longer
    families = [family(subject) for subject in subjects]
    if len(set(families)) == 1 and len(set(labels)) == len(labels) > 1:
        return labels
    # The results differ in their data, which only their names can say.
    if len(set(families)) == len(families):
        labels = _only_seasons_and_measures(subjects)
    named = zip(map(scenario_label, families), labels, strict=True)
    labels = [", ".join(filter(None, pair)) for pair in named]
    return labels if len(set(labels)) == len(labels) else [s.scenario for s in subjects]


def _only_seasons_and_measures(subjects: Sequence[Subject]) -> list[str]:
    seasons, measures = {s.season for s in subjects}, {s.measure for s in subjects}
    return [
        " ".join(filter(None, [s.season * (len(seasons) > 1), s.measure * (len(measures) > 1)]))
        for s in subjects
    ]


def family(subject: Subject) -> str:
    """The scenario's name without the season and the aggregate that a list of those adds to it."""
    measure = subject.measure.replace(" ", "").replace("Maximum", "max")
    added = {measure.lower(), re.sub(r"\W+", "-", subject.season).lower()}
    words = subject.scenario.split("_")
    while len(words) > 1 and re.sub(r"^(yearly|seasonal|monthly)-", "", words[-1].lower()) in added:
        words.pop()
    return "_".join(words)
