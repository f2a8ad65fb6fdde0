"""The picture of two records over time, with their difference below them."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from climrank.core.arrays import Array, Floats
from climrank.core.errors import InputError
from climrank.outputs.decisions import OUTCOME_COLOURS
from climrank.outputs.figures.figure import (
    mark_synthetic,
)
from climrank.outputs.figures.frame import stacked_axes
from climrank.outputs.figures.look import Look
from climrank.outputs.figures.series import Series
from climrank.outputs.figures.text import FONT_SIZE, as_plain
from climrank.outputs.figures.words import as_paragraph
from climrank.outputs.statement import sentences
from climrank.outputs.statement.record import Statement, statement_of
from climrank.result.model import Result
from climrank.result.parts import Outcome

_COLOURS = ("#CC79A7", "#009E73")


def draw_comparison(result: Result, indexer: dict[Any, int], look: Look) -> tuple[Axes, str]:
    """Draw one place, or else the means over all. Return the upper axes, and a caption."""
    if indexer or result.places.size == 1:
        series = Series.of(result, indexer)
        statement, care = series.statement, series.notes
        assert series.result.years is not None
        first, second = (side[0] for side in series.result.years.pair or ())
    else:
        statement = statement_of(result)
        if statement.test == "paper":
            raise InputError(
                "No place was tested, so there is no mean to draw. Choose one with --at."
            )
        care = [note.text for note in statement.caveats_of(is_of_totals=True)]
        first, second = result.regional_pair()
    subject = statement.subject
    assert subject.compared is not None
    assert result.years is not None
    title, notes = _words(statement, care)
    title = title if look.title is None else look.title
    upper, lower = stacked_axes(title, notes, look, 2)

    years, names = result.years.table.years, (subject.compared.a, subject.compared.b)
    for values, name, colour, marker in zip((first, second), names, _COLOURS, "os", strict=True):
        upper.plot(years, values, marker=marker, color=colour, lw=0.8, ms=2, label=name)
    lower.axhline(0, color="#BBBBBB", lw=0.6)
    label = subject.compared.difference
    lower.plot(years, first - second, "o-", color="#444444", lw=0.5, ms=1.6, label=label)
    _draw_trend(lower, years, first - second, statement)
    for ax in (upper, lower):
        as_plain(ax.set_ylabel(statement.units, fontsize=FONT_SIZE))
        ax.tick_params(labelsize=FONT_SIZE, labelbottom=ax is lower)
        ax.locator_params(axis="x", integer=True, nbins=6)
        ax.spines[["top", "right"]].set_visible(False)
        low, high = ax.get_ylim()
        ax.set_ylim(low, high + 0.18 * (high - low))  # room for the key
        key = ax.legend(loc="upper right", ncols=2, frameon=False, fontsize=FONT_SIZE, borderpad=0)
        for text in key.get_texts():
            as_plain(text)
    mark_synthetic(upper, statement.synthetic)
    return upper, as_paragraph([title, *notes], statement.synthetic)


def _words(statement: Statement, care: list[str]) -> tuple[str, list[str]]:
    title = sentences.title(statement)
    if (tested := statement.found.tested) > 1:
        title += f": mean of {tested:,} {statement.noun}"
        verdict = list(sentences.of_region(statement))
    else:
        verdict = sentences.finding(statement)[:1]
    return title, [*verdict, *sentences.of_records(statement), *care]


def _draw_trend(ax: Axes, years: Array, difference: Floats, statement: Statement) -> None:
    is_region = statement.found.tested > 1
    estimate = statement.region if is_region else statement.typical
    if estimate is None or np.isnan(estimate.value):
        return
    known = years[~np.isnan(difference)]
    trend = np.nanmean(difference) + estimate.value * (known - known.mean()) / 10
    label, colour = "Trend, not significant", "#666666"
    if estimate.p_value <= 1 - statement.confidence if is_region else statement.found.changed:
        outcome = Outcome.RISING if estimate.value > 0 else Outcome.FALLING
        label, colour = "Mean rate of change", OUTCOME_COLOURS[outcome]
    ax.plot(known, trend, color=colour, lw=1.3, label=label)
