"""What a stored result says of each place's doubted years."""

import re

import numpy as np
import xarray as xr

from climrank.core.arrays import Array, Ints, Mask
from climrank.core.schema import ABRUPT, DOUBT_MEANINGS, Doubt
from climrank.core.years import year_ranges
from climrank.outputs.store import recorded

RESTS_ON_DOUBT = "rests on doubted years"


def are_kept(result: xr.Dataset) -> bool:
    return bool(recorded(result, "options", {}).get("keep_doubtful"))


def doubt_flags(result: xr.Dataset) -> Ints:
    """For each series, in the order of `status`. Masking a result makes floats of them."""
    if "doubt" not in result:
        return np.zeros(result["status"].size, np.int64)
    return np.ravel(result["doubt"].fillna(0)).astype(np.int64)


def flagged_and_kept(result: xr.Dataset) -> Mask:
    """Mark the series that drift, or that have no position and differ from the others."""
    flags, has_years = doubt_flags(result), np.ravel(result.get("doubted_years", 0) > 0)
    return np.asarray((flags & Doubt.DRIFT > 0) | ((flags & ~Doubt.TWIN.value > 0) & ~has_years))


def n_left_out(result: xr.Dataset) -> Ints:
    """For each series, in the order of `status`."""
    if "doubted_years" not in result or are_kept(result):
        return np.zeros(result["status"].size, np.int64)
    return np.ravel(result["doubted_years"].fillna(0)).astype(np.int64)


def rests_on_doubt(result: xr.Dataset) -> Mask:
    """Mark the trends that are told as abrupt only because doubted years were kept."""
    if not are_kept(result) or "step_year" not in result:
        return np.zeros(result["status"].size, bool)
    return np.ravel((result["finding"] == ABRUPT) & result["step_year"].isnull())


def abrupt_label(result: xr.Dataset) -> str:
    """For the key of a map."""
    return f"Abrupt, or {RESTS_ON_DOUBT}" if rests_on_doubt(result).any() else "Abrupt change"


def is_summary_of_checks(doubt: str) -> bool:
    """Tell, among a statement's doubts, those that sum up the checks of all places."""
    return bool(re.search("doubted|and kept|same throughout|neighbouring|jump in scale", doubt))


def kinds_in_words(doubt: xr.DataArray) -> Array:
    """Spell each sum of flags, as in "implausible zeros; a jump in scale"."""
    sums, positions = np.unique(np.ravel(doubt.fillna(0)).astype(int), return_inverse=True)
    words = ["; ".join(t for kind, t in DOUBT_MEANINGS.items() if flags & kind) for flags in sums]
    return np.array(words, object)[positions].reshape(doubt.shape)


def in_words(result: xr.Dataset, years: Ints, by_year: Array) -> Array:
    """Return a sentence for each series, or nothing. `by_year` (series, year) holds the flags."""
    kinds, step_year, ratio = (
        np.ravel(result[name]) for name in ("doubt", "neighbour_step_year", "neighbour_step_ratio")
    )
    fate = "kept in" if are_kept(result) else "left out of"
    said = np.full(kinds.size, "", object)
    for row in np.flatnonzero(kinds > 0):
        parts, kept = [], []
        for kind, text in DOUBT_MEANINGS.items():
            if kind == Doubt.NEIGHBOURS:
                text += f" (to {ratio[row]:.2f} times them, in {step_year[row]:.0f})"
            if (own := years[by_year[row].astype(int) & kind > 0]).size:
                parts.append(f"{year_ranges(own)} for {text}")
            elif int(kinds[row]) & kind and kind != Doubt.TWIN:
                kept.append(text)
        sentences = [f"Doubted, and {fate} the finding: {'; '.join(parts)}."] if parts else []
        if kept:
            sentences.append(f"Flagged, and kept: {'; '.join(kept)}.")
        if int(kinds[row]) & Doubt.TWIN:
            sentences.append(f"It is {DOUBT_MEANINGS[Doubt.TWIN]}.")
        said[row] = " ".join(sentences)
    return said
