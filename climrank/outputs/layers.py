"""What each kind of map shows of a result. The figures and the report both draw these."""

import re
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from climrank.core.arrays import Floats, Mask
from climrank.core.errors import InputError
from climrank.core.notes import Note
from climrank.core.schema import TESTS, Robustness, TestName
from climrank.outputs.decisions import OUTCOME_COLOURS, abrupt_label
from climrank.outputs.statement.caveats import common_break, partly_covered
from climrank.outputs.statement.comparison import the_mean
from climrank.outputs.statement.indices import composite_years
from climrank.outputs.statement.projection import ROBUSTNESS_LABELS, periods_in_words
from climrank.outputs.wording import capital, describe_test
from climrank.result.measures import CHANGE, EFFECT, Estimate, Measure
from climrank.result.model import Result, slope_of
from climrank.result.parts import Decisions, Outcome

SIGNIFICANT = (Outcome.RISING, Outcome.FALLING)

_PLAIN = OUTCOME_COLOURS[Outcome.NOT_REJECTED]
_DESERT, _NOT_YET = "#858578", "#CFC6E0"
_DESERT_MM_A_YEAR = 100
_ATLAS = {
    Robustness.ROBUST: ("", Outcome.RISING),
    Robustness.NO_ROBUST_SIGNAL: ("\\" * 5, Outcome.NOT_REJECTED),
    Robustness.CONFLICTING: ("x" * 5, Outcome.ABRUPT),
}
"""Each class's hatching, as in the Atlas, and the outcome that stands for it."""


@dataclass(frozen=True)
class Scale:
    label: str
    cmap: str = "RdBu"
    """Rising is blue, as on the rejection map."""
    kind: Literal["signed", "positive", "years"] = "signed"
    span: tuple[int, int] | None = None
    """The first and last of the years; by default the record's."""


class Mark(NamedTuple):
    """What is drawn over the values at places with one of these outcomes."""

    label: str
    symbol: str
    """Matplotlib's marker or hatching."""
    outcomes: tuple[Outcome, ...]


class Blank(NamedTuple):
    """Places that were tested, and get a plain colour in place of a value."""

    label: str
    colour: str
    where: Mask


@dataclass(frozen=True, eq=False)
class Layer:
    """Arrays have a value for each of the result's places. With no values, outcomes are filled."""

    whole: Result
    key: str
    label: str
    """Tells this map from others of the same result."""
    how: str
    """The test, or whatever else must be known to read it."""
    values: Floats | None = None
    scale: Scale | None = None
    estimate: Estimate | None = None
    """What the values are of, if they have an interval."""
    outcomes: Floats | None = None
    marks: tuple[Mark, ...] = ()
    blanks: tuple[Blank, ...] = ()
    test: TestName | None = None
    """The one whose outcomes these are."""
    lead: str = ""
    """What a heading says before the series."""
    is_of_steps: bool = False
    """Whether it is of the time steps, and not of the yearly amounts."""
    is_of_all_years: bool = False
    """Whether it is of the named tests' years, though it is of the amounts."""
    years: str = ""
    """If they are not those of its test."""
    is_adjusted: bool = True
    counted: str = ""
    """What a count of its marks, or else of its values, is a count of."""
    remarks: tuple[str, ...] = ()
    hint: str = ""
    """For a reader who explores the map; a printed figure leaves it out."""
    caveats: tuple[Note, ...] | None = None
    """Those that bear on it, if not all the result's do."""
    is_of_runs: bool = False
    """Whether it shows an ensemble's members, and not the ensemble."""

    @property
    def result(self) -> Result:
        return self.whole.runs if self.is_of_runs else self.whole


def decisions(whole: Result, test: TestName) -> Layer:
    """Return the map of a test's outcomes. Only the finding is an ensemble's own."""
    result = whole if test == "finding" else whole.runs
    outcomes, how = result.outcomes(test), describe_test(result, test)
    if test == "finding":
        how = f"Significance at a false discovery rate of {100 * result.level(test):g}%"
    return Layer(
        whole,
        test,
        capital(TESTS[test].heading),
        how,
        outcomes=outcomes,
        test=test,
        lead="trend in ",
        is_of_steps=test != "finding" or not result.has_amounts,
        is_of_runs=test != "finding",
    )


def slope(whole: Result, test: TestName, percent: bool = False) -> Layer:
    """Return the map of the slope that goes with a test, marked where that is significant."""
    layer = decisions(whole, test)
    if slope_of(test) not in layer.result.local:
        raise InputError("The result has no slope. Run it again, without robust=False.")
    dots = "Significant gradual change" if test == "finding" else "Significant"
    marks = [Mark(dots, "o", SIGNIFICANT)]
    if np.any(layer.outcomes == Outcome.ABRUPT):
        marks.append(Mark(abrupt_label(layer.result), "x", (Outcome.ABRUPT,)))
    how = f"Sen's slope. {layer.how}" if test == "mann-kendall" else layer.how
    return _with_sizes(replace(layer, how=how, marks=tuple(marks)), slope_of(test), percent)


def overview(result: Result) -> list[Layer]:
    """Return the paper's map, and beside it what holds up."""
    holding = [] if result.reported_test == "paper" else [slope(result, result.reported_test)]
    return [decisions(result, "paper"), *holding]


def _least_squares_effects(whole: Result, percent: bool) -> list[Layer]:
    """Return a map for each covariate: all that a step has, and all that release 0.3 had."""
    result, layers = whole.runs, []
    if EFFECT.of(0) not in result.local:
        raise InputError("This result holds no index's effect. Run it again, with an index.")
    for i, index in enumerate(result.about.indices):
        what = "Height of the" if index.is_step else "Change for one standard deviation of"
        how = f"{what} {index.label}"
        is_soi = re.search(r"(?i)(?<![a-z])soi(?![a-z])", index.name)
        hint = "El Niño lowers the SOI, so its effect has the opposite sign" if is_soi else ""
        layer = Layer(
            whole, f"effect {i}", how, how, hint=hint, is_of_all_years=True, is_of_runs=True
        )
        layers.append(_with_sizes(layer, EFFECT.of(i), percent, "BrBG"))
    return layers


def of_measures(result: Result, figure: str = "", percent: bool = False) -> list[Layer]:
    """Return a map for each measure of one kind of figure, or of any, and for each index."""
    layers = []
    for measure in (m for m in result.local if m.figure and figure in ("", m.figure)):
        label = capital(result.about.worded(measure.label, measure))
        layer = Layer(result, f"{measure.name} {measure.index}", label, label)
        if measure.figure == "composites":
            layer = replace(layer, remarks=composite_years(result, measure), is_adjusted=False)
        if measure.decided_by:
            signs = result.local[measure.decided_by.of(measure.index)].value
            outcomes = Decisions(signs, signs).outcomes(result.places.inside)
            mark = Mark(f"Significant, {100 * result.level('finding'):g}% FDR", "o", SIGNIFICANT)
            layer = replace(layer, outcomes=outcomes, marks=(mark,), counted="significant")
        if figure == "effect" or not np.isnan(result.local[measure].value).all():
            layers.append(
                _with_sizes(layer, measure, percent or measure.units == "percent", "BrBG")
            )
    return layers


def of_kind(result: Result, figure: str, percent: bool = False) -> list[Layer]:
    """Return the maps of one kind of figure, or raise an error if the result has none."""
    layers = of_measures(result, figure, percent)
    if figure == "effect":
        return layers + _least_squares_effects(result, percent)[len(layers) :]
    if layers:
        return layers
    raise InputError(
        f"This result holds nothing for --kind {figure}. That needs an index, a finding and, for "
        "percentages, amounts of precipitation with known --units."
    )


def require_change(result: Result) -> None:
    if CHANGE not in result.local:
        raise InputError(
            "This result has no change between periods. Run it with --change, as in "
            "1995/2014:2080/2099."
        )


def change(result: Result, percent: bool = False) -> Layer:
    """Return the map of --change: with the Atlas's classes, or else the finding's dots."""
    require_change(result)
    how = "With no index taken out" if result.about.indices else ""
    periods, outcomes = periods_in_words(result.about), result.outcomes("finding")
    layer = Layer(
        result, "change", "Change", how, lead="change in ", years=periods, is_adjusted=False
    )
    if result.votes is None:
        label = f"Significant trend, {100 * result.level('finding'):g}% FDR"
        outcomes[outcomes == Outcome.ABRUPT] = Outcome.NOT_REJECTED
        layer = replace(layer, marks=(Mark(label, "o", SIGNIFICANT),), counted="with a trend")
    else:
        outcomes[~np.isnan(outcomes)] = Outcome.NOT_TESTED
        for kind, (_, outcome) in _ATLAS.items():
            outcomes[result.votes.robustness == kind] = outcome
        marks = tuple(Mark(ROBUSTNESS_LABELS[k], hatch, (o,)) for k, (hatch, o) in _ATLAS.items())
        remarks = ("The classes are those of the IPCC's Atlas.",)
        layer = replace(layer, marks=marks, counted="robust", remarks=remarks)
    return _with_sizes(replace(layer, outcomes=outcomes), CHANGE, percent)


def emergence(result: Result) -> Layer:
    """Return the map of the year in which the change leaves the noise."""
    require_change(result)
    assert result.finding is not None
    assert result.finding.emergence_year is not None
    assert result.about.change_periods is not None
    (first, until), years = result.about.change_periods[0], result.finding.emergence_year
    last, outcomes = int(np.fmax(result.finding.span[1], until)), result.outcomes("finding")
    noise = "a run's" if result.members else "the"
    return Layer(
        result,
        "emergence",
        "Emergence",
        f"When it leaves the mean of {first}–{until} by {noise} yearly noise, and stays out",
        years,
        Scale("Year of emergence", "viridis_r", "years", (until, last)),
        blanks=(
            Blank("No finding", _PLAIN, np.isin(outcomes, [Outcome.NOT_REJECTED, Outcome.ABRUPT])),
            Blank(
                f"Not emerged by {last}", _NOT_YET, np.isin(outcomes, SIGNIFICANT) & np.isnan(years)
            ),
        ),
        lead="emergence of the change in ",
        is_adjusted=False,
        counted="emerge",
    )


def breaks(whole: Result) -> Layer:
    """Return the map of the year of each significant break in the time steps."""
    result = whole.runs
    if (found := result.breaks) is None:
        raise InputError("This result holds no breaks. Run it again with this release.")
    alpha = result.level("robust")
    return Layer(
        whole,
        "break",
        "Breaks",
        f"Breaks in the record, {100 * alpha:g}% level",
        np.where(found.p_value <= alpha, found.year, np.nan),
        Scale("First year after the break", "viridis", "years"),
        blanks=(Blank("No significant break", _PLAIN, found.p_value > alpha),),
        is_of_steps=True,
        counted="with a break",
        hint="The level is for each place alone. This checks the record, and is not the finding",
        caveats=(*partly_covered(result), *common_break(result)),
        is_of_runs=True,
    )


def gain(whole: Result) -> Layer:
    """Return the map of what the covariates gain for the paper's test."""
    result = whole.runs
    if not result.about.indices:
        raise InputError("This result has no covariate, so nothing was gained. Run it with one.")
    return Layer(
        whole,
        "gain",
        "",
        "Efficiency gained by the adjustment",
        100 * (result.sample.efficiency - 1),
        Scale("Gain in efficiency (%)", "Purples", "positive"),
        lead="trend in ",
        is_of_steps=True,
        caveats=tuple(partly_covered(result)),
        is_of_runs=True,
    )


def _with_sizes(layer: Layer, measure: Measure, percent: bool, cmap: str = "RdBu") -> Layer:
    """Deserts get a colour of their own on a map of percentages, where a drop would be much."""
    result, about, sizes = layer.result, layer.result.about, layer.result.sizes(measure)
    if not percent:
        scale = Scale(about.shown_units(measure), cmap)
        return replace(layer, values=sizes.value, scale=scale, estimate=sizes)
    if not result.is_amount:
        raise InputError(
            "A percentage needs amounts of precipitation, and these are in "
            f"{about.units.stored or None!r} or have a negative mean, or are anomalies. Draw the "
            "values in their units."
        )
    base = "the first period" if measure == CHANGE else the_mean(result)
    scale, desert = Scale(f"% of {base} {about.per(measure)}".strip(), cmap), _desert(result)
    values = np.where(desert.where, np.nan, sizes.value if measure.units else sizes.percent)
    estimate = sizes if measure.units else None
    return replace(layer, values=values, scale=scale, estimate=estimate, blanks=(desert,))


def _desert(result: Result) -> Blank:
    units, mean = result.about.units, result.mean()
    if result.robust:  # a place with no finding has a mean all the same
        mean = np.where(np.isnan(mean), result.robust.mean, mean)
    label = units.shown
    if units.yearly and units.yearly.unit == "mm":
        least = float(round(_DESERT_MM_A_YEAR * units.yearly.months / 12))
    elif label == "mm/day":
        least = round(_DESERT_MM_A_YEAR / 365, 2)
    elif label == "mm" or units.stored == "days":
        least, label = 1, label.replace("days", "day")
    else:
        return Blank("Always dry", _DESERT, mean <= 0)
    return Blank(f"Mean under {least:g} {label}", _DESERT, units.factor * mean < least)
