"""The maps of --change: its size, with the Atlas's hatching, and the year of emergence."""

from dataclasses import replace

import numpy as np
import xarray as xr

from climrank.core.errors import InputError
from climrank.core.schema import Robustness
from climrank.outputs.decisions import OUTCOME_COLOURS, Outcome, significance_level
from climrank.outputs.ensemble import as_ensemble, is_ensemble
from climrank.outputs.figures.layers import Layer, Scale, mean_layer, percent_layer
from climrank.outputs.figures.notes import doubts_of
from climrank.outputs.figures.percent import require_amounts
from climrank.outputs.statement.projection import ROBUSTNESS_LABELS, periods_in_words
from climrank.outputs.statement.record import statement_of
from climrank.outputs.statement.sizes import series_scale
from climrank.outputs.store import recorded
from climrank.outputs.wording import covariate_names

_HATCHING = {
    Robustness.ROBUST: "",
    Robustness.NO_ROBUST_SIGNAL: "\\" * 5,
    Robustness.CONFLICTING: "x" * 5,
}
"""As in the Atlas."""
_NOT_YET = "#CFC6E0"


def with_change(whole: xr.Dataset) -> xr.Dataset:
    """Return what the change is drawn from, or raise."""
    result = as_ensemble(whole)
    if "change" not in result:
        raise InputError(
            "This result has no change between periods. Run it with --change, as in "
            "1995/2014:2080/2099."
        )
    return result


def _finished(layer: Layer, whole: xr.Dataset, lead: str, label: str) -> Layer:
    layer.lead, layer.label, layer.is_of_steps, layer.whole = lead, label, False, whole
    layer.subjects = [replace(layer.subjects[0], adjustment="")]  # both are of the plain amounts
    layer.notes += doubts_of(whole, statement_of(whole), is_of_steps=False)
    return layer


def change(whole: xr.Dataset, percent: bool = False) -> Layer:
    result = with_change(whole)
    how = "With no index taken out" * bool(covariate_names(result))
    if percent:
        require_amounts(result)
        layer = percent_layer(result, result["change_percent"], Scale("% of the first period"), how)
    else:
        factor, units = series_scale(result)
        layer = mean_layer(result, result["change"] * factor, Scale(units), how)
    arrange = layer.geometry.arrange
    if is_ensemble(result):
        classes = arrange(result["robustness"])[0]
        layer.marks = {ROBUSTNESS_LABELS[k]: (_HATCHING[k], classes == k) for k in Robustness}
        layer.tally = f"{np.count_nonzero(classes == Robustness.ROBUST):,} robust"
        layer.notes.append("The classes are those of the IPCC's Atlas.")
    else:
        is_found = (np.abs(arrange(result["finding"])) == 1).mean(axis=0) > 0.5
        rate = f"{100 * significance_level(result, 'finding'):g}%"
        layer.marks = {f"Significant trend, {rate} FDR": ("o", is_found)}
        layer.tally = f"{np.count_nonzero(is_found):,} with a trend"
    layer.subjects = [replace(layer.subjects[0], years=periods_in_words(result))]
    return _finished(layer, whole, "change in ", "Change")


def emergence(whole: xr.Dataset) -> Layer:
    result = with_change(whole)
    (first, until), _ = recorded(result, "change_periods", None)
    last, years = int(result["finding_last_year"].fillna(until).max()), result["emergence_year"]
    noise = "a run's" if is_ensemble(result) else "the"
    how = f"When it leaves the mean of {first}–{until} by {noise} yearly noise, and stays out"
    scale = Scale("Year of emergence", "viridis_r", "years", (until, last))
    layer = mean_layer(result, years, scale, how)
    if layer.geometry.extra_dims(years):
        raise InputError("Each series has its own year of emergence. Choose one with --select.")
    finding = layer.geometry.arrange(result["finding"])[0]
    layer.classes = layer.classes + np.isfinite(finding) + (np.abs(finding) == 1)
    layer.swatches["No finding"] = OUTCOME_COLOURS[Outcome.NOT_REJECTED]
    layer.swatches[f"Not emerged by {last}"] = _NOT_YET
    layer.tally = f"{int(years.count()):,} emerge"
    return _finished(layer, whole, "emergence of the change in ", "Emergence")
