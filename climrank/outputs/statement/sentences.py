"""A statement in words: what changed, where, how much, how surely, and what casts doubt."""

from collections.abc import Iterator

import numpy as np

from climrank.cf.places import singular
from climrank.core.arrays import Floats
from climrank.core.errors import listed
from climrank.outputs.statement.projection import ROBUSTNESS_LABELS, PeriodChange
from climrank.outputs.statement.record import Change, Statement, Step
from climrank.outputs.wording import (
    SYNTHETIC_NOTE,
    amount,
    capital,
    evidence,
    interval,
    joined,
    number,
    p_equals,
)
from climrank.result.measures import Size
from climrank.result.parts import Outcome

_VERBS = {Outcome.RISING: "rises", Outcome.FALLING: "falls"}


def heading(statement: Statement) -> str:
    return ("SYNTHETIC DATA. " if statement.synthetic else "") + title(statement)


def title(statement: Statement) -> str:
    """Such as "Yearly precipitation at Oxford, 1853–2020, adjusted for SOI"."""
    subject = statement.subject
    series = subject.steps if statement.test == "paper" else subject.amounts
    place, years = "", subject.years
    tested = [place for place in statement.places if not place.untested]
    if len(named := tested or statement.places) == 1:
        (only,) = named
        place, years = f" at {only.name}" if only.name else "", only.years or years
    return f"{capital(series)}{place}{subject.in_runs}, {years}, {subject.adjustment}"


def finding(statement: Statement) -> list[str]:
    if statement.test == "paper":
        sentences = ["There is no finding.", *untested(statement)]
        if statement.found.tested:
            sentences.append(
                "The paper's test alone takes every time step as independent, so do not report "
                "it as evidence of a trend."
            )
        return sentences
    of_places = _of_one(statement) if statement.found.tested == 1 else _of_many(statement)
    return [
        *of_places,
        *of_votes(statement),
        *of_periods(statement),
        *of_records(statement),
        *untested(statement),
    ]


def of_records(statement: Statement) -> list[str]:
    """What is said of the two records behind a difference."""
    return list(filter(None, [statement.subject.agreement, statement.subject.percent_note]))


def untested(statement: Statement) -> list[str]:
    """Cells with no data at all, such as the sea, go without saying."""
    sentences = []
    for reason, n in statement.untested.items():
        names = [place.name for place in statement.places if place.untested == reason]
        where = f" at {listed(names, 3) or _counted(n, statement.noun)}"
        where = "" if len(statement.places) == 1 else where
        if statement.test == "paper" or names or reason != statement.no_data:
            sentences.append(f"Not tested{where}: {reason}.")
    return sentences


def mann_kendall(statement: Statement) -> str:
    if (estimate := statement.mann_kendall) is None or "mann-kendall" not in statement.counts:
        return ""
    counts = statement.counts["mann-kendall"]
    slope = f"{number(estimate.value, True)} {statement.units}".strip() + " per decade"
    noun = "series" if statement.votes else statement.noun
    name = "Mann-Kendall"
    if statement.subject.has_other_years:
        name += f", on whole records within {statement.subject.years_of_steps}"
    if counts.tested == 1:
        slope += f" ({interval(estimate)})"
        return f"{name}: {p_equals(estimate.p_value)}; Sen's slope {slope}."
    return (
        f"{name}: {counts.rising:,} of {_counted(counts.tested, noun)} rise and "
        f"{counts.falling:,} fall at the {100 * counts.level:g}% level. Over all of them, the "
        f"median has {p_equals(estimate.p_value)} and a Sen's slope of {slope}."
    )


def paragraphs(statement: Statement) -> list[str]:
    """All that is said of a result, after its heading."""
    care = " ".join(note.text for note in statement.caveats)
    care = f"Take care: {care}" if care else ""
    said = [
        " ".join(finding(statement)),
        *statement.further,
        care,
        statement.difference,
        mann_kendall(statement),
    ]
    return list(filter(None, said))


def caption(statement: Statement, units: str = "") -> str:
    """For the picture of the finding, in these units or else the usual ones."""
    note = f"{SYNTHETIC_NOTE} " if statement.synthetic else ""
    what = title(statement)
    level, found = f"{100 * statement.found.level:g}%", statement.found
    if statement.test == "paper":
        return (
            f"{note}{what}: where the rank test of Sen et al. (2013) rejects at the {level} level."
        )
    if len(statement.places) == 1:
        what += ": each run and the mean" if statement.votes else ""
        return f"{note}{what}, with its trend and a {100 * statement.confidence:g}% interval."
    dots = f"Dots mark the {found.rejected:,} of {found.tested:,} {statement.noun} with"
    if not found.rejected:
        dots = f"None of the {found.tested:,} {statement.noun} has"
    crosses = ""
    if found.abrupt:
        of_doubts = ", or one that rests on doubted years" if statement.n_resting_on_doubt else ""
        crosses = f" Crosses mark the {found.abrupt:,} with an abrupt change{of_doubts}."
    return (
        f"{note}{what}: change in {units or statement.slope_units}. {dots} a significant gradual "
        f"change, at a false discovery rate of {level}.{crosses}"
    )


def caveat(statement: Statement) -> str:
    """The line that a map of the paper's test must carry, if any."""
    paper, found = statement.counts["paper"].rejected, statement.counts[statement.test].changed
    if paper <= 1.25 * found:
        return ""
    return f"Not the result to report: the finding has {found:,}, not {paper:,}."


def _it(statement: Statement, otherwise: str) -> str:
    """A bare "it" could be taken for the rain, and not for a difference."""
    if statement.votes:
        mean = f"the {statement.votes.voters}' mean"
        return capital(mean) if otherwise.istitle() else mean
    return compared.difference if (compared := statement.subject.compared) else otherwise


def _look_first(statement: Statement, what: str) -> str:
    if statement.subject.compared:
        return "A step in the difference may come from a break in either record."
    return f"Look at the record before you call {what} climate."


def _counted(n: int, noun: str) -> str:
    return f"{n:,} {singular(noun) if n == 1 else noun}"


def _rate(statement: Statement, estimate: Size, signed: bool = False) -> str:
    return f"{amount(estimate, statement.units, signed)} {statement.per}"


def _evidence(statement: Statement, estimate: Size) -> str:
    return evidence(estimate, statement.confidence)


def _stepping(statement: Statement, step: Step) -> tuple[str, str]:
    return "up" if step.size.value > 0 else "down", amount(step.size, statement.units)


def _excuse(statement: Statement) -> str:
    return "its doubted years" if statement.n_resting_on_doubt else "a break in the record"


def _of_one(statement: Statement) -> Iterator[str]:
    estimate = statement.typical
    surely = _evidence(statement, estimate)
    change = statement.changes[0] if statement.changes else None
    it = _it(statement, "It")
    if change is None:
        shown = f"{it} shows no clear change" if it != "It" else "No change is shown"
        yield f"{shown}: the trend is {_rate(statement, estimate, True)}; {surely}."
        yield from _detectable(statement, "A change")
    elif change.step is not None:
        way, size = _stepping(statement, change.step)
        yield f"{it} steps {way} by {size} in {change.step.year}."
        yield f"As a trend, that is {_rate(statement, estimate, True)}; {surely}."
        yield _look_first(statement, "the step")
    elif change.outcome == Outcome.ABRUPT:
        yield f"It changes, but {_excuse(statement)} can explain that."
    else:
        yield f"{it} {_VERBS[change.outcome]} by {_rate(statement, estimate)}; {surely}."
        if statement.shape and not statement.steps_apart:
            yield f"That change comes {statement.shape}."
    for step in filter(None, (apart.step for apart in statement.steps_apart)):
        way, size = _stepping(statement, step)
        yield f"Apart from any trend, the record steps {way} by {size} in {step.year}."
        yield _look_first(statement, "the step")


def _of_many(statement: Statement) -> Iterator[str]:
    found, noun = statement.found, statement.noun
    rate = f"a false discovery rate of {100 * found.level:g}%"
    is_map_changed = statement.map_p_value <= found.level
    joint = f"({p_equals(statement.map_p_value)})"
    together = "the map as a whole" if noun == "gridpoints" else f"the set of {noun}"
    if found.changed:
        first, *others = statement.changes
        what = _of_change(statement, first, f" of {found.tested:,} {noun}")
        yield f"At {rate}, {_it(statement, 'it')} {what}."
        yield from (f"It {_of_change(statement, change)}." for change in others)
        if is_map_changed:
            yield f"{capital(together)} changes too {joint}."
        elif not np.isnan(statement.map_p_value):
            yield f"For {together}, the evidence falls short {joint}."
    else:
        in_what = f" in {_it(statement, '')}" if _it(statement, "") else ""
        none = f"None of the {found.tested:,} {noun} shows a change{in_what}, at {rate}"
        if is_map_changed:
            yield f"{none}. Yet {together} does change {joint}. {how_to_see(statement)}"
        else:
            yield (
                f"{none}."
                if np.isnan(statement.map_p_value)
                else f"{none}, nor does {together} {joint}."
            )
        yield from _detectable(statement, "A widespread change", f" at the median {singular(noun)}")
    yield from of_region(statement)
    for change in statement.steps_apart:
        yield f"Apart from any trend, the record {_of_change(statement, change)}."
    if found.abrupt or statement.steps_apart:
        yield _look_first(statement, "a step")


def how_to_see(statement: Statement) -> str:
    if not np.isnan(statement.coarser_grid):
        in_both = " in both runs" if statement.subject.compared else ""
        return f"--grid {statement.coarser_grid:g}{in_both} would show where."
    if statement.noun == "gridpoints":
        return "Means over large --areas, chosen beforehand, may show where."
    return "The change is weak and widely shared."


def _of_change(statement: Statement, change: Change, of_all: str = "") -> str:
    places = f"{change.count:,}{of_all}" + (f" ({change.where})" if change.where else "")
    median = "a median of " if change.count > 1 else ""
    if change.step is not None:
        way, size = _stepping(statement, change.step)
        year, n = change.step.year, change.n_in_that_year
        when = f"in {year}" if n == change.count else f"{n:,} of them in {year}"
        when = when if n > 1 or change.count == 1 else "in different years"
        return f"steps {way} abruptly at {places}, {when}, by {median}{size}"
    if change.outcome == Outcome.ABRUPT:
        return f"changes at {places} in a way that {_excuse(statement)} can explain"
    size = f"{median}{_rate(statement, change.estimate)}{' at those' if median else ''}"
    surely = f"; {_evidence(statement, change.estimate)}" if change.count == 1 else ""
    return f"{_VERBS[change.outcome]} at {places}, by {size}{surely}"


def _detectable(statement: Statement, change: str, where: str = "") -> Iterator[str]:
    if statement.detectable.value > 0:
        size = _rate(statement, statement.detectable)
        yield f"{change} of {size} would show{where} four times in five."


def of_region(statement: Statement) -> Iterator[str]:
    if (region := statement.region) is None:
        return
    mean = "the region's mean" if statement.noun == "gridpoints" else "their mean"
    mean += " difference" if statement.subject.compared else ""
    if statement.region_years:
        mean += f", which has only {statement.region_years},"
    surely = _evidence(statement, region)
    if region.p_value <= 1 - statement.confidence:
        verb = _VERBS[Outcome.RISING if region.value > 0 else Outcome.FALLING]
        yield f"Tested alone, {mean} {verb} by {_rate(statement, region)}; {surely}."
        if statement.shape:
            yield f"That change comes {statement.shape}."
    else:
        yield f"{capital(mean)} has no clear trend: {_rate(statement, region, True)}; {surely}."


def of_votes(statement: Statement) -> Iterator[str]:
    if (votes := statement.votes) is None:
        return
    if statement.found.tested == 1:
        signs = votes.signs_at(int(np.nanargmax(votes.cast)), statement.typical.value)
        yield f"The slope is {signs}."
    if votes.n_models > 1:
        yield "Each model has one vote, and the evidence is about these models, not the climate."


def of_periods(statement: Statement) -> Iterator[str]:
    if (change := statement.between_periods) is None:
        return
    is_one, row = statement.found.tested == 1, int(np.isfinite(change.places.value).argmax())
    estimate = change.places.at(row) if is_one else change.region
    mean = "the region's mean" if statement.noun == "gridpoints" else "their mean"
    if not np.isnan(estimate.value):
        size = amount(estimate, statement.units, signed=True)
        surely = f"{100 * statement.confidence:g}% interval {interval(estimate)}"
        surely += "" if np.isnan(estimate.p_value) else f", {p_equals(estimate.p_value)}"
        plain = ", with no index taken out" if statement.subject.is_adjusted else ""
        what = _it(statement, "it") if is_one else mean
        yield f"{capital(change.periods)}, {what} changes by {size}{plain}; {surely}."
    yield from _of_classes(statement, change, row if is_one else None)
    yield from _of_emergence(statement, change.emergence[np.isfinite(change.emergence)])


def _of_classes(statement: Statement, change: PeriodChange, row: int | None) -> Iterator[str]:
    if (votes := change.votes) is None:
        return
    classes = {ROBUSTNESS_LABELS[kind].lower(): n for kind, n in change.classes.items()}
    if row is None:
        counts = joined([f"{label} at {n:,}" for label, n in classes.items()])
        yield f"By the rule of the IPCC's Atlas, the {statement.noun} have: {counts}."
    else:
        signs = votes.signs_at(row, change.places.at(row).value)
        yield f"That change is {signs}, and its class in the IPCC's Atlas is “{min(classes)}”."


def _of_emergence(statement: Statement, years: Floats) -> Iterator[str]:
    found, noise = statement.found, "a run's" if statement.votes else "the"
    noise += " year-to-year noise"
    if not found.rejected:
        return
    if not len(years):
        where = " anywhere" if found.tested > 1 else ""
        yield f"The change has not emerged from {noise}{where} by the record's end."
    elif found.tested == 1:
        yield f"The change emerges from {noise} in {years[0]:.0f}."
    else:
        when = "in" if len(years) == 1 else "at half of those by"
        yield (
            f"The change emerges from {noise} at {len(years):,} of the {found.rejected:,} with a "
            f"finding, {when} {np.ceil(np.median(years)):.0f}."
        )
