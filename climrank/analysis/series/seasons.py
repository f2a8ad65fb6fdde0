"""A season: its months, the time steps that lie in it, and the year to which it belongs."""

import re

import numpy as np

from climrank.cf.timeaxis import TimeAxis, month_from_name, months_from_initials
from climrank.core.arrays import Ints, Mask
from climrank.core.errors import InputError, warn


def parse_seasons(text: str) -> dict[tuple[int, ...], str]:
    """Read one season, or several with commas. Return each one's months, and its spelling.

    "Dec,Jan,Feb" is one season. "Jan,Jul" and "Jan-Mar,Apr-Jun" are two.
    """
    text = ",".join(map(str, text)) if isinstance(text, list | tuple) else str(text)
    parts = [(_run_of_months(part), "".join(part.split())) for part in text.split(",")]
    whole = _run_of_months(text)
    if whole:
        if len(parts) > 1 and all(len(months) > 1 for months, _ in parts):
            warn(f"The season {text!r} is read as one. For several, use initials, as in JF,MA.")
        return {whole: text}
    seasons: dict[tuple[int, ...], str] = {}
    for months, spelling in parts:
        if not months:
            raise InputError(
                f"Cannot read the season {text!r}. Give consecutive months, such as DJF, JJAS, "
                "Nov-Mar, 11-3 or Jan."
            )
        seasons.setdefault(months, spelling)
    return seasons


def parse_season(text: str) -> tuple[int, ...]:
    """Read the months of a single season."""
    months, *others = parse_seasons(text)
    if others:
        raise InputError(
            f"{text!r} names several seasons. Give one run of consecutive months, or use "
            "climrank.run, which tests each season."
        )
    return months


def _run_of_months(text: str) -> tuple[int, ...]:
    """Read "DJF", "Nov-Mar", "11-3", "12,1,2" or "July". Anything else has no months."""
    words = re.split(r"\s*[-–,]\s*", text.strip())
    months = [int(word) if word.isdecimal() else month_from_name(word) or 0 for word in words]
    if all(1 <= month <= 12 for month in months):
        length = (months[-1] - months[0]) % 12 + 1
        run = tuple((months[0] + i - 1) % 12 + 1 for i in range(length))
        if tuple(months) == run or (len(months) == 2 and "," not in text):
            return run
    elif initials := months_from_initials(text.strip()):
        return initials
    return ()


def years_of(last_months: Ints, season: tuple[int, ...] | None) -> Ints:
    """Return each step's year. A season that crosses New Year belongs to that in which it ends."""
    year_ends_in = season[-1] if season else _last_month(last_months)
    return (last_months + 12 - year_ends_in) // 12


def whole_years(years: Ints, months: Ints) -> Mask:
    """Mark the distinct years, but for a first or last that lacks over half a month's steps."""
    counts = np.unique(years, return_counts=True)[1]
    is_whole = np.ones(len(counts), bool)
    if len(counts) > 2:
        usual, n_months = np.median(counts[1:-1]), len(np.unique(months % 12))
        is_whole[[0, -1]] = counts[[0, -1]] >= usual * (1 - 0.5 / n_months)
    return is_whole


def _last_month(months: Ints) -> int:
    """Recognise a season that was selected beforehand. Otherwise a year ends in December."""
    present = set((months % 12 + 1).tolist())
    ends = [month for month in present if month % 12 + 1 not in present]
    return int(ends[0]) if len(ends) == 1 else 12


def steps_in_season(
    axis: TimeAxis, spans: tuple[Ints, Ints], season: tuple[int, ...] | None
) -> Ints:
    """Return, in time order, the steps whose first and last months lie in the season."""
    order = np.argsort(axis.days, kind="stable")
    repeated = np.flatnonzero(np.diff(axis.days[order]) == 0)
    if len(repeated):
        raise InputError(
            f"The field has the time {axis.label(order[repeated[0]])} more than once. Open its "
            "files with climrank.open_field, which settles overlaps, or drop the duplicates."
        )
    if season is None:
        return order
    first, last = spans[0][order], spans[1][order]
    offset = (first - (season[0] - 1)) % 12
    inside = offset + (last - first) < len(season)
    if not inside.any():
        raise InputError(
            f"No step of this {axis.step} record ({axis.span()}) lies within the season. Change "
            "or leave out --season."
        )
    return order[inside]
