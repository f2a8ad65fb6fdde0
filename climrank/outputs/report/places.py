"""What the page says of a place that is clicked. `rows` are the places in the page's order."""

from functools import partial

import numpy as np

from climrank.core.arrays import Ints
from climrank.outputs.decisions import RESTS_ON_DOUBT
from climrank.outputs.report.packing import ABSENT, Arrays, packed, packed_texts, worded
from climrank.outputs.statement.record import Statement
from climrank.outputs.statement.untested import reasons
from climrank.outputs.wording import p_equals, percent, signed
from climrank.result.columns import flags_in_words, listed_variables
from climrank.result.measures import SEN_SLOPE, STEP
from climrank.result.model import Result
from climrank.result.parts import Outcome

_SINGLE_PRECISION_FROM = 5_000
"""Series. Only the least p-values lose by it."""

_signed_percent = partial(percent, signed=True)


def verdicts(result: Result, statement: Statement, rows: Ints) -> Arrays:
    """Yield, for each place, why it was not tested, or why its evidence makes no finding.

    Its flags are worded here without their years, for a page that has no room for the series.
    """
    why = reasons(result)
    for reason in statement.untested:
        why[why == reason] = f"No finding can be made: {reason}."
    if statement.test != "paper":
        slopes, level = result.slopes(statement.test), statement.found.level
        is_unchanged = result.outcomes(statement.test) == Outcome.NOT_REJECTED
        why[is_unchanged & ((slopes.low > 0) | (slopes.high < 0))] = (
            "The interval leaves out zero, but it is for this place alone, and is not the test."
        )
        why[is_unchanged & (slopes.p_value <= level)] = (
            f"The p-value is small, but among {statement.found.tested:,} {statement.noun} some "
            f"are small by chance. It does not pass the false discovery rate of {100 * level:g}%."
        )
    yield "why", packed_texts(why[rows])
    if statement.n_resting_on_doubt:
        verdict = np.where(result.rests_on_flagged_years, f"Trend that {RESTS_ON_DOUBT}", "")
        yield "verdict finding", packed_texts(verdict[rows])
    if result.quality:
        kinds = flags_in_words(result.quality.flags)
        kinds[kinds != ""] = "Doubted: " + kinds[kinds != ""] + "."
        yield "doubts", packed_texts(kinds[rows])


def estimates(result: Result, statement: Statement, rows: Ints) -> Arrays:
    for test in ("paper", "mann-kendall"):
        if test in result.tests:
            yield f"p {test}", worded(result.tests[test].p_value[rows], p_equals)
    slopes = result.slopes(statement.test)
    if votes := statement.votes:
        signs = (votes.signs_at(row, slopes.value[row]) for row in rows.tolist())
        said = [text and f"The slope is {text}." for text in signs]
        yield "votes", packed_texts(np.array(said, object))
    if statement.mann_kendall and SEN_SLOPE in result.local:
        yield "sen", worded(result.sizes(SEN_SLOPE).value[rows], signed)
    if statement.test == "paper":
        return
    yield f"p {statement.test}", worded(slopes.p_value[rows], p_equals)
    yield "low", worded(slopes.low[rows], signed)
    yield "high", worded(slopes.high[rows], signed)
    yield "percent", worded(slopes.percent[rows], _signed_percent)
    if result.finding and STEP in result.local:
        steps = result.sizes(STEP)
        yield "stepYear", worded(result.finding.step_year[rows], "{:.0f}".format)
        yield "stepSize", worded(steps.value[rows], signed)
        yield "stepPercent", worded(steps.percent[rows], _signed_percent)


def all_values(result: Result, rows: Ints) -> Arrays:
    """Yield the result's variables as they are stored, the flags first."""
    floats = "f4" if result.places.size >= _SINGLE_PRECISION_FROM else "f8"
    listed = listed_variables(result)
    for name in sorted(listed, key=lambda name: "flag_values" not in listed[name].attrs):
        attrs, values = listed[name].attrs, np.ravel(listed[name]).astype(float)[rows]
        if "flag_values" in attrs:
            positions = np.searchsorted(attrs["flag_values"], np.nan_to_num(values, nan=ABSENT))
            yield (
                f"value {name}",
                packed(positions, "u1") | {"words": attrs["flag_meanings"].split()},
            )
        else:
            yield f"value {name}", packed(values, floats) | {"units": attrs.get("units", "1")}
