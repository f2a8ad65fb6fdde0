"""Two pictures of the regional mean that are for looking: its windows, and the indices' leads."""

from itertools import cycle

import numpy as np
from matplotlib.axes import Axes

from climrank.core.errors import InputError
from climrank.outputs.figures.figure import mark_synthetic
from climrank.outputs.figures.frame import stacked_axes
from climrank.outputs.figures.look import Look
from climrank.outputs.figures.text import FONT_SIZE, as_plain
from climrank.outputs.figures.words import as_paragraph
from climrank.outputs.statement import sentences
from climrank.outputs.statement.record import statement_of
from climrank.outputs.wording import is_rain
from climrank.result.measures import TREND
from climrank.result.model import Result
from climrank.result.variants import Windows

_WINDOWS_NOTE = (
    "Windows are for looking, and are no further tests: even pure noise has a trend in some."
)
_LEADS_NOTE = (
    "Given time and any other index. Leads are for looking: the best of 13 is significant by "
    "chance about one time in four, so choose a --lag on physical grounds."
)
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7")


def draw_windows(result: Result, windows: Windows, look: Look) -> tuple[Axes, str]:
    """Draw the regional trend by first and last year. Return the axes, and a caption."""
    title = _title(result, "Trend by first and last year", look)
    notes = [f"Each has at least {windows.least_years} years.", _WINDOWS_NOTE]
    (ax,) = stacked_axes(title, notes, look, x_label="First year")
    limit = np.nanquantile(np.abs(windows.slopes), 0.98) or 1
    mesh = ax.pcolormesh(
        windows.first_years,
        windows.last_years,
        windows.slopes.T,
        cmap="BrBG" if is_rain(result.about) else "RdBu",
        vmin=-limit,
        vmax=limit,
        rasterized=True,
    )
    key = ax.inset_axes((0.55, 0.3, 0.4, 0.04))
    bar = ax.figure.colorbar(mesh, key, orientation="horizontal", extend="both")
    as_plain(key.set_title(result.about.shown_units(TREND), fontsize=FONT_SIZE))
    bar.ax.tick_params(labelsize=FONT_SIZE)
    ax.locator_params(integer=True, nbins=6)
    return _finished(ax, "Last year", result, [title, *notes])


def draw_leads(result: Result, look: Look) -> tuple[Axes, str]:
    """Draw the regional mean's correlation with each index, by the months that this leads."""
    correlations = result.runs.required_years().lead_correlations
    if correlations is None or np.isnan(correlations).all() or not result.regional:
        raise InputError(
            "This result has no leads. They need a monthly index that all series share, and the "
            "whole result of this release."
        )
    title = _title(result, "Correlation with the index, by its lead", look)
    (ax,) = stacked_axes(title, [_LEADS_NOTE], look, x_label="Months by which the index leads")
    ax.axhline(0, color="#BBBBBB", lw=0.6)
    leads, lag = np.arange(correlations.shape[1]), result.about.options.lag
    for index, values, colour in zip(result.about.indices, correlations, cycle(_COLOURS)):
        if not np.isnan(values).all():
            ax.plot(leads, values, "o-", color=colour, lw=1, ms=3, label=index.label)
    if lag in leads:
        ax.axvline(lag, color="#444444", lw=0.8, ls=":", label="This run's lag")
    ax.set(ylim=(-1, 1), xticks=leads)
    for text in ax.legend(frameon=False, fontsize=FONT_SIZE).get_texts():
        as_plain(text)
    return _finished(ax, "Partial rank correlation", result, [title, _LEADS_NOTE])


def _title(result: Result, what: str, look: Look) -> str:
    if look.title is not None:
        return look.title
    where = f": mean of {result.n_tested:,} {result.places.noun}" * (result.n_tested > 1)
    return f"{what}. {sentences.title(statement_of(result))}{where}"


def _finished(ax: Axes, y_label: str, result: Result, words: list[str]) -> tuple[Axes, str]:
    ax.set_ylabel(y_label, fontsize=FONT_SIZE)
    ax.tick_params(labelsize=FONT_SIZE)
    ax.spines[["top", "right"]].set_visible(False)
    mark_synthetic(ax, result.about.is_synthetic)
    return ax, as_paragraph(words, result.about.is_synthetic)
