"""Whether the answer holds, in words: what the regional trend rests on."""

from collections.abc import Iterator

import numpy as np

from climrank.core.years import DECADE
from climrank.outputs.wording import amount, change_noun, joined, p_equals, signed, year_span
from climrank.result.measures import (
    IF_INDEPENDENT,
    INFLUENTIAL_MEMBER,
    INFLUENTIAL_YEAR,
    LAST_DECADE,
    TREND,
    TREND_IF_INDEPENDENT,
    WITHOUT_FIRST_DECADE,
    WITHOUT_LAST_DECADE,
    WITHOUT_ONE_VOTE,
    WITHOUT_ONE_YEAR,
    Measure,
    Size,
)
from climrank.result.model import Result

WORTH_ASKING = 0.2
"""Above this p-value there is no trend to speak of, so none to be masked or to rest on a year."""


def whether_it_holds(result: Result) -> str:
    if not result.n_tested:
        return ""
    said = [*_of_the_region(result), *_of_the_last_decade(result), *_if_independent(result)]
    return " ".join(["Does it hold?", *said]) if said else ""


def left_out(result: Result) -> dict[Measure, tuple[str, str]]:
    """Return what each check that could be made leaves out: in general, and by name."""
    finding, names = result.finding, {}
    assert finding is not None
    if result.votes and (members := result.membership):
        if not np.isnan(member := result.overall(INFLUENTIAL_MEMBER).value):
            kind, labels = ("model", members.models)
            if result.votes.n_models == 1:
                kind, labels = "member", members.names
            names[WITHOUT_ONE_VOTE] = (
                f"the most influential {kind}",
                f"{kind} {labels[int(member)]}",
            )
    else:
        first, last = finding.region_first_year, finding.region_last_year
        year = result.overall(INFLUENTIAL_YEAR).value
        names = {
            WITHOUT_FIRST_DECADE: ("the first decade", year_span(first, first + DECADE - 1)),
            WITHOUT_LAST_DECADE: ("the last decade", year_span(last - DECADE + 1, last)),
            WITHOUT_ONE_YEAR: ("the most influential year", f"{year:.0f}"),
        }
    return {m: words for m, words in names.items() if not np.isnan(result.overall(m).value)}


def _of_the_region(result: Result) -> Iterator[str]:
    assert result.finding is not None
    about, trend, alpha = result.about, result.overall(TREND), 1 - result.finding.confidence
    if WITHOUT_ONE_YEAR not in result.regional and WITHOUT_ONE_VOTE not in result.regional:
        return
    if np.isnan(trend.p_value):
        return
    checks = {words: result.overall(measure) for measure, words in left_out(result).items()}
    regional, is_clear = "regional " * (result.n_tested > 1), trend.p_value <= alpha
    noun = regional + change_noun(about, trend.value)

    def without(chosen: dict[tuple[str, str], Size]) -> str:
        clauses = [
            f"without {name} {'it' if i else f'the {regional}trend'} is {signed(size.value)}"
            + f" {about.shown_units(TREND)}".rstrip() * (i == 0)
            + f" ({p_equals(size.p_value)})"
            for i, ((_, name), size) in enumerate(chosen.items())
        ]
        return ", and ".join(clauses)

    rests = {
        words: size
        for words, size in checks.items()
        if trend.p_value <= WORTH_ASKING and size.value * trend.value < trend.value**2 / 2
    }
    flips = {w: s for w, s in checks.items() if (s.p_value <= alpha) != is_clear and w not in rests}
    if rests:
        yield f"The {noun} rests on {joined([kind for kind, _ in rests])}: {without(rests)}."
    if flips:
        what = f"The {noun} is not always significant" if is_clear else "The verdict can change"
        yield f"{what}: {without(flips)}."
    if checks and not rests and not flips:
        parts = joined(
            [f"{kind} ({name})" if "most" in kind else kind for kind, name in checks], " or "
        )
        values = [size.value for size in checks.values()]
        span = " to ".join(dict.fromkeys(map(signed, (min(values), max(values)))))
        what = f"The {noun} stays significant" if is_clear else f"The {regional}trend stays unclear"
        yield f"{what} without {parts}: {span} {about.shown_units(TREND)}".rstrip() + "."
    if len(checks) < (1 if result.votes else 2):
        too_few = "votes to leave one out" if result.votes else "years to leave a decade out"
        yield f"There are too few {too_few}."


def _of_the_last_decade(result: Result) -> Iterator[str]:
    assert result.finding is not None
    size, last = result.overall(LAST_DECADE), result.finding.region_last_year
    if size.p_value <= 1 - result.finding.confidence:
        years, side = year_span(last - DECADE + 1, last), "above" if size.value > 0 else "below"
        yield f"{years} was {amount(size, result.about.units.shown)} {side} the mean."


def _if_independent(result: Result) -> Iterator[str]:
    if IF_INDEPENDENT not in result.local:
        return
    assuming = "With independent years, as Mann-Kendall assumes,"
    if result.n_tested > 1:
        signs, found = result.local[IF_INDEPENDENT].value, result.decisions("finding").decision
        n, ours = (np.count_nonzero(np.nan_to_num(values)) for values in (signs, found))
        yield (
            f"{assuming} {n:,} of the {result.places.noun} would have a trend, "
            + ("as now." if n == ours else f"not {ours:,}.")
        )
    elif not np.isnan(p_value := result.overall(TREND_IF_INDEPENDENT).p_value):
        yield f"{assuming} {p_equals(p_value)}."
