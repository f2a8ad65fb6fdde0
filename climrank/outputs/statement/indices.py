"""What the indices did, in words."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from climrank.outputs.statement.stability import WORTH_ASKING
from climrank.outputs.wording import (
    amount,
    capital,
    change_noun,
    evidence,
    interval,
    is_rain,
    joined,
    percent,
    signed,
)
from climrank.result.measures import (
    CORRELATION,
    HIGH_PHASE,
    LINKED,
    LOW_PHASE,
    RAW_TREND,
    RESPONSE,
    TREND,
    TREND_PART,
    Measure,
    Size,
)
from climrank.result.model import Result

_NORTHERN_SEASONS = {
    ("winters", "summers"): {11, 12, 1, 2, 3},
    ("summers", "winters"): {5, 6, 7, 8, 9},
    ("springs", "autumns"): {3, 4, 5},
    ("autumns", "springs"): {9, 10, 11},
}
"""The months that a season may have, under its names in the north and in the south."""
_TROPICS = 15
_LEAST_SHARE, _LEAST_ERRORS = 0.2, 0.25
"""An index's part matters from this share of the trend, and so many of its standard errors."""


def of_the_indices(result: Result) -> list[str]:
    """Return a paragraph for each index. The last also says what they do to the trend."""
    said = [list(_of_an_index(result, i)) for i in range(_n_indices(result))]
    if said:
        said[-1] += _of_the_trend(result)
    return [" ".join(sentences) for sentences in said if sentences]


def _n_indices(result: Result) -> int:
    return sum(measure.of(None) == RESPONSE for measure in result.local) if result.n_tested else 0


def _of_an_index(result: Result, i: int) -> Iterator[str]:
    assert result.finding is not None
    index, confidence = result.about.indices[i], result.finding.confidence
    signs, size = result.local[LINKED.of(i)].value, result.overall(RESPONSE.of(i))
    if np.isnan(signs).all():
        yield f"{index.label} has no effect of its own: it is constant, or repeats another index."
        return
    is_linked, n_linked = size.p_value <= 1 - confidence, np.count_nonzero(abs(signs) == 1)
    yield from _of_the_phases(result, i, is_linked)
    if not np.isnan(size.value):
        what = "The amount" if result.n_tested == 1 else "The regional mean"
        how_much = amount(size, result.about.units.shown, signed=True)
        how_much += f" for one standard deviation; {evidence(size, confidence)}"
        if is_linked:
            yield f"{what} follows {index.label}, by {how_much}."
            yield _share(result, i)
        else:
            link = "monotonic link" if result.about.options.covariate_degree > 1 else "link"
            yield f"{what} shows no clear {link} with {index.label}: {how_much}."
    if result.n_tested > 1:
        n_negative, both = np.count_nonzero(signs == -1), ""
        if 0 < n_negative < n_linked:
            both = f" (positive at {n_linked - n_negative:,}, negative at {n_negative:,})"
        count = f"{n_linked:,} of" if n_linked else "none of the"
        places = f"{count} {np.count_nonzero(~np.isnan(signs)):,} {result.places.noun}"
        yield f"The link with {index.label} is significant at {places}{both}."
    if index.is_slow and (is_linked or n_linked) and not result.members:
        yield (
            f"Any link with {index.label} is weak evidence: it swings slowly, and so takes the "
            "credit for any slow change."
        )


def _share(result: Result, i: int) -> str:
    """The square of the partial correlation is the share of what the other regressors leave."""
    share = percent(100 * result.overall(CORRELATION.of(i)).value ** 2)
    whose = "a run's" if result.members else "its"
    where = " at the average place" if result.members and result.n_tested > 1 else ""
    left = " that the other covariates leave" if len(result.about.indices) > 1 else ""
    return f"That explains {share} of {whose} year-to-year variance{left}{where}."


def _of_the_phases(result: Result, i: int, is_linked: bool) -> Iterator[str]:
    """El Niño comes first. Where nothing is clear, the composites go unsaid."""
    assert result.finding is not None
    index, confidence = result.about.indices[i], result.finding.confidence
    phases = [(-1, result.overall(LOW_PHASE.of(i))), (1, result.overall(HIGH_PHASE.of(i)))]
    phases = [phase for phase in phases[:: -index.el_nino or 1] if not np.isnan(phase[1].value)]
    less, more = ("drier", "wetter") if is_rain(result.about) else ("lower", "higher")
    if is_linked and index.el_nino and not phases:  # there are no percentages
        way = more if index.el_nino * result.overall(RESPONSE.of(i)).value > 0 else less
        yield f"{capital(result.about.in_phase(i, index.el_nino, _seasons(result)))} are {way}."
    if not (is_linked and phases) and not any(s.p_value <= 1 - confidence for _, s in phases):
        return
    clauses: list[str] = []
    for sign, size in phases:
        limits = ("" if clauses else f"{100 * confidence:g}% interval ") + interval(size)
        how = f"{percent(abs(size.value))} {more if size.value > 0 else less}"
        how += f"{'' if clauses else ' than the mean'} ({limits})"
        if size.p_value > 1 - confidence:
            how = f"not clearly off the mean ({percent(size.value, True)}; {limits})"
        clauses.append(f"{result.about.in_phase(i, sign, _seasons(result))} are {how}")
    has_rival = index.el_nino and sum(abs(other.el_nino) for other in result.about.indices) > 1
    yield capital(f"by {index.label}, " * bool(has_rival) + ", and ".join(clauses)) + "."


def _seasons(result: Result) -> str:
    """Such as "winters", if all places lie in one hemisphere, and most outside the tropics."""
    if len(months := {month % 12 + 1 for month in result.about.months}) in (0, 12):
        return "years"
    latitudes = result.places.position[0, ~np.isnan(result.decisions("finding").decision)]
    is_south = (latitudes < 0).all()
    if len(months) > 2 and (is_south or (latitudes > 0).all()):
        for names, allowed in _NORTHERN_SEASONS.items():
            if months <= allowed and abs(np.median(latitudes)) > _TROPICS:
                return names[int(is_south)]
    return "seasons"


def _of_the_trend(result: Result) -> Iterator[str]:
    about, raw, trend = result.about, result.overall(RAW_TREND), result.overall(TREND)
    if np.isnan(raw.value - trend.value):
        return
    labels, units = [index.label for index in about.climate_indices], about.shown_units(TREND)
    is_one, role = len(labels) == 1, _role(result, raw, trend)
    verb, _, rest = role.partition(" ")
    who = f"{labels[0]} {verb}s" if is_one else f"Together, {joined(labels)} {verb}"
    yield (
        f"{who} {rest}: from the same years, the raw trend is {signed(raw.value)} {units}, and the "
        f"adjusted one {signed(trend.value)}."
    )
    parts = [result.overall(TREND_PART.of(i)).value for i in range(len(labels))]
    if not is_one and not np.isnan(parts).any():
        each = [f"{label} {signed(part)}" for label, part in zip(labels, parts, strict=True)]
        yield f"Each one's part of the raw trend, beside the others: {joined(each)}."


def _role(result: Result, raw: Size, trend: Size) -> str:
    """Return what the indices do to the trend, after a plural subject."""
    assert result.finding is not None
    about, part, larger = (
        result.about,
        raw.value - trend.value,
        max(abs(raw.value), abs(trend.value)),
    )
    error = (trend.high - trend.low) / 2 / special.ndtri((1 + result.finding.confidence) / 2)
    if not abs(part) > max(_LEAST_SHARE * larger, _LEAST_ERRORS * error):
        return "leave the trend much as it is"
    is_masked = abs(trend.value) > abs(raw.value)
    if (trend if is_masked else raw).p_value > WORTH_ASKING:
        return "shift a trend that is unclear either way"
    if is_masked:
        return f"mask {'' if is_rain(about) else 'a '}{change_noun(about, trend.value)}"
    how_much = "all" if part / raw.value >= 1 else "most" if part / raw.value > 0.5 else "part"
    return f"make {how_much} of the raw {change_noun(about, raw.value)}"


def composite_years(result: Result, measure: Measure) -> tuple[str, ...]:
    """Return a sentence that lists the years of one phase, unless each run has its own."""
    assert measure.index is not None
    index, is_low = result.about.indices[measure.index], measure.of(None) == LOW_PHASE
    years = index.low_years if is_low else index.high_years
    phase = result.about.in_phase(measure.index, 1 - 2 * is_low)
    how = f"{'lowest' if is_low else 'highest'} {index.label}"
    if min(result.about.months, default=0) < 0:
        how += "; dated by the season's end"
    return (f"The {phase} ({how}): {', '.join(map(str, years))}.",) if years else ()


def on_the_indices(result: Result) -> Iterator[str]:
    """Yield the sentences of the methods paragraph."""
    if not (n_indices := _n_indices(result)):
        return
    yield (
        "Each index's response, for one standard deviation of its yearly values, came from the "
        "same regression, and the raw trend from the same years with no index."
    )
    phases = [phase.of(i) for i in range(n_indices) for phase in (LOW_PHASE, HIGH_PHASE)]
    if any(np.isfinite(result.local[phase].value).any() for phase in phases):
        tested = "" if result.members else ", with the t interval of Welch (1947)"
        yield (
            "Composites were the means, without the trend, of the quarter of years with the lowest "
            f"index and of that with the highest{tested}."
        )
        yield from (sentence for phase in phases for sentence in composite_years(result, phase))
