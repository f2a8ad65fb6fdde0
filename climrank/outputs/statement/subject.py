"""What was tested, in words with no variable's or scenario's name in them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import xarray as xr

from climrank.outputs.statement.comparison import Compared, agreement, percent_note
from climrank.outputs.statement.projection import Votes
from climrank.outputs.store import recorded
from climrank.outputs.wording import adjustment, recorded_series, years_tested
from climrank.rain.names import plain_name

_AMOUNTS = ("", "mean", "total")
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
    """For an ensemble, such as " in 17 runs of 12 models"."""
    years_of_steps: str = ""
    """Those of the named tests, if they have more: members, or gauges, each have their own."""

    @classmethod
    def of(cls, result: xr.Dataset) -> "Subject":
        if compared := Compared.of(result):
            return cls._of_difference(result, compared)
        options = recorded(result, "options", {})
        variable = str(result.attrs.get("variable") or "values")
        name = _quantity(result, variable)
        recorded_words = recorded_series(result)
        steps = re.sub(rf" {re.escape(variable)}(?= \(|$)", lambda _: f" {name}", recorded_words)
        frequency, _, aggregate = str(options.get("resample") or "").partition("-")
        season = _season(options.get("season"), recorded_words, frequency, result)
        amounts = steps.replace(f"{season} {frequency} ", f"{season} ") if season else steps
        if aggregate in _AMOUNTS:
            threshold = re.search(r" \(dry below .*\)$", steps)
            amounts = f"{season or _period(result)} {name}{threshold[0] if threshold else ''}"
        elif frequency != "yearly" and not season:
            amounts = f"the yearly {'sum' if aggregate == 'wetdays' else 'mean'} of {steps}"
        short = re.search(r"\((\w+)\)$", recorded_words)
        return cls(
            quantity=name,
            steps=steps,
            amounts=amounts,
            years=_years(result),
            adjustment=adjustment(result),
            measure=_MEASURES.get(aggregate) or (short[1] if short else aggregate),
            season=season,
            scenario=str(result.attrs.get("scenario", "")),
            runs=f" in {votes.runs}" if (votes := Votes.of(result)) else "",
            years_of_steps=years_tested(result) if votes else _further_years(result),
        )

    @classmethod
    def _of_difference(cls, result: xr.Dataset, compared: Compared) -> "Subject":
        return cls(
            quantity=f"{compared.quantity}, {compared.difference}",
            steps=compared.words,
            amounts=compared.words,
            years=_years(result),
            adjustment=adjustment(result),
            measure=compared.measure,
            season=compared.season,
            scenario=str(result.attrs.get("scenario", "")),
            compared=compared,
            agreement=agreement(result),
            percent_note=percent_note(result),
            years_of_steps=_further_years(result),
        )

    @property
    def is_total(self) -> bool:
        return self.measure in ("Total", "Mean")

    @property
    def of_named_tests(self) -> "Subject":
        return replace(self, years=self.years_of_steps or self.years)

    def words(self, of_steps: bool = False) -> str:
        """Such as "yearly precipitation, 1961–2100, adjusted for SOI"."""
        years = (self.of_named_tests if of_steps else self).years
        return f"{self.steps if of_steps else self.amounts}{self.runs}, {years}, {self.adjustment}"


def _years(result: xr.Dataset) -> str:
    """A few days at either end of the record make no year."""
    if "finding_first_year" not in result or not result["finding_first_year"].count():
        return years_tested(result)
    return f"{result['finding_first_year'].min():.0f}–{result['finding_last_year'].max():.0f}"


def _further_years(result: xr.Dataset) -> str:
    """Return the named tests' years, if they go over a part year beyond the finding's."""
    if "finding_first_year" not in result or "first_year" not in result:
        return ""
    first, last = result["first_year"].min(), result["last_year"].max()
    is_more = first < result["finding_first_year"].min() - 1
    return (
        f"{first:.0f}–{last:.0f}"
        if is_more | (last > result["finding_last_year"].max() + 1)
        else ""
    )


def _quantity(result: xr.Dataset, variable: str) -> str:
    """Earlier releases did not record it."""
    attrs = {"long_name": result.attrs.get("variable_long_name", "")}
    return str(result.attrs.get("quantity") or plain_name(variable, attrs))


def _season(given: object, recorded_words: str, frequency: str, result: xr.Dataset) -> str:
    """The season as the user spelled it: the words before the frequency."""
    after = f" {frequency or result.attrs.get('time_step', '')} "
    return recorded_words.partition(after)[0] if given else ""


def _period(result: xr.Dataset) -> str:
    """A field may have been cut to a season beforehand."""
    return "yearly" if recorded(result, "yearly_units", {}).get("months", 12) == 12 else "seasonal"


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
