"""What could change the answer: the notes that a result holds, and those that its numbers imply."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import PurePath

import numpy as np

from climrank.core.errors import listed
from climrank.core.notes import Code, Note
from climrank.core.schema import BREAK_VARIABLES, USUAL_YEARS_SHARE, Doubt
from climrank.outputs.statement.counts import Counts
from climrank.outputs.wording import number
from climrank.result.model import Result

_WETTEST_DAILY_RATE = 30
"""mm/day. Hardly any place has so much on average, and most regions have more in a month."""
_WELL_COVERED = 0.8


def caveats(result: Result, found: Counts) -> list[Note]:
    """`found` counts the test that is reported."""
    runs = result.runs
    return [
        *(_without_folders(note, result) for note in result.notes if note.is_caveat),
        *_short_records(runs),
        *_shared_steps(runs),
        *monthly_units(runs),
        *partly_covered(runs),
        *common_break(runs),
        *_of_the_method(result, found),
    ]


def _caveat(text: str, code: Code = Code.FINDING) -> Note:
    return Note(text, code, is_caveat=True)


def _without_folders(note: Note, result: Result) -> Note:
    """These words go into figures, where the path of the user's own machine has no place."""
    text = note.text
    for path in result.about.input_files:
        if path in text:
            text = text.replace(path, PurePath(path).name)
    return replace(note, text=text)


def _of_the_method(result: Result, found: Counts) -> Iterator[Note]:
    """A swing of decades is no caveat if members average it out."""
    if result.reported_test == "paper":
        return
    origin = f"This result is from climrank {result.about.version}"
    if result.finding is None or not result.has_amounts:
        yield _caveat(
            f"{origin}, which tested the ranks of the time steps and not the yearly amounts. Run "
            "it again."
        )
    elif result.members is None and result.about.release < (0, 4):
        yield _caveat(
            f"{origin}, whose finding rejected too often where records have gaps, and could turn "
            "on one place. Run it again."
        )
    elif found.changed and result.finding.n_pooled <= 1:
        yield _caveat("With so few places, a swing of decades cannot be told from a trend.")


def _short_records(result: Result) -> Iterator[Note]:
    """A low --min-years lets a trend of a few years stand under the heading of many."""
    if (finding := result.finding) is None:
        return
    first, last = finding.span
    is_short = finding.last_year - finding.first_year + 1 < USUAL_YEARS_SHARE * (last - first + 1)
    is_short &= finding.n_years < USUAL_YEARS_SHARE * np.fmax.reduce(finding.n_years)
    if n := np.count_nonzero(is_short & (abs(finding.decision) > 0)):
        which = "One finding is" if n == 1 else f"{n:,} findings are"
        yield _caveat(
            f"{which} from under {USUAL_YEARS_SHARE:.0%} of {first:.0f}–{last:.0f}, and may not "
            "hold for that period."
        )


def _shared_steps(result: Result) -> Iterator[Note]:
    """Tell abrupt changes that passed the check against neighbours from those that had none."""
    if result.quality is None or result.finding is None:
        return
    is_abrupt = ~np.isnan(result.finding.step_year)
    has_passed = (result.quality.n_neighbours > 0) & np.isin(result.qc_flags, [0, Doubt.TWIN])
    if n := np.count_nonzero(is_abrupt & has_passed):
        which = "No step stands"
        if n < is_abrupt.sum():
            which = f"Of the steps, {n:,} {'does' if n == 1 else 'do'} not stand"
        yield _caveat(
            f"{which} out from the neighbouring gauges, which points to the climate or to a change "
            "of the whole network.",
            Code.QUALITY,
        )


def monthly_units(result: Result) -> Iterator[Note]:
    yearly, quality = result.about.units.yearly, result.quality
    if yearly is None or not yearly.assumes_monthly_totals or result.robust is None:
        return
    if quality and (quality.units_factor > 0 or (quality.flags & Doubt.SCALE).all()):
        return  # that is the better explanation
    wettest = np.fmax.reduce(result.robust.mean) * yearly.factor
    if wettest / yearly.months < _WETTEST_DAILY_RATE:
        yield _caveat(
            "Sizes in mm may be 30 times too small: the values are labelled as monthly totals, yet "
            f"the wettest place gets only {number(wettest)} {yearly.units}. If they are daily "
            "rates, give --units mm/day.",
            Code.RECORD,
        )


def partly_covered(result: Result) -> Iterator[Note]:
    if (covered := result.places.covered) is None:
        return
    shares = zip(result.places.names or (), covered, strict=False)
    if named := [f"{name} ({share:.0%})" for name, share in shares if 0 < share < _WELL_COVERED]:
        yield _caveat(f"The grid holds only a part of {listed(named, 4)}.", Code.PARTLY_COVERED)


def common_break(result: Result) -> Iterator[Note]:
    if result.breaks is None or np.isnan(year := result.breaks.common_year):
        return
    if result.breaks.is_common_in_days:
        variable = BREAK_VARIABLES[int(result.breaks.common_variable)]
        yield _caveat(
            f"In {year:.0f} {variable} jumps at many places, as after a change of gauges or "
            "methods. That casts doubt on tests and counts of days, not on yearly totals.",
            Code.BREAK_IN_DAYS,
        )
    else:
        yield _caveat(
            f"In {year:.0f} the record steps at many places, as after a change of gauges or "
            "methods. That can pass for a trend.",
            Code.RECORD,
        )
