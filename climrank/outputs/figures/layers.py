"""What each kind of map shows of a result, apart from how it is drawn."""

from dataclasses import dataclass, field
from itertools import chain

import numpy as np
import xarray as xr

from climrank.cf.geometry import Geometry
from climrank.core.arrays import Floats, Mask
from climrank.core.errors import InputError
from climrank.core.schema import TESTS, TestName
from climrank.outputs.decisions import (
    OUTCOME_COLOURS,
    OUTCOME_LABELS,
    Outcome,
    effect_names,
    in_region,
    outcomes,
    require_variable,
    significance_level,
)
from climrank.outputs.ensemble import as_ensemble
from climrank.outputs.figures.notes import doubts_of, of_whole_map, selection
from climrank.outputs.figures.percent import in_percent, too_dry
from climrank.outputs.statement.comparison import the_mean
from climrank.outputs.statement.counts import Counts
from climrank.outputs.statement.doubted_years import abrupt_label
from climrank.outputs.statement.doubts import common_break, partly_covered
from climrank.outputs.statement.record import Statement, statement_of
from climrank.outputs.statement.sentences import caption, caveat
from climrank.outputs.statement.sizes import estimate_names, per, series_scale, slope_scale
from climrank.outputs.statement.subject import Subject
from climrank.outputs.store import is_synthetic
from climrank.outputs.wording import capital, covariate_names, describe_test

GREY = OUTCOME_COLOURS[Outcome.NOT_TESTED]
DESERT = "#858578"
OVERSTATED = "Not the result to report: the finding has far fewer."
_AGREEMENT = {
    "All rising": "#08457E",
    "Most rising": "#3C93CF",
    "Some rising": "#B5DAF0",
    "None significant": OUTCOME_COLOURS[Outcome.NOT_REJECTED],
    "Untested in some": GREY,
    "All falling": "#8C3300",
    "Most falling": "#E07020",
    "Some falling": "#F7C59B",
    "Both signs": "#CC79A7",
}


@dataclass(frozen=True)
class Scale:
    label: str
    cmap: str = "RdBu"
    """Rising is blue, as on the rejection map."""
    kind: str = "signed"
    """Or "positive", or "years"."""
    span: tuple[int, int] | None = None
    """The first and last of the years; by default the record's."""


@dataclass
class Layer:
    result: xr.Dataset
    geometry: Geometry
    subjects: list[Subject]
    """Several if the map shows their agreement."""
    how: str
    """The test, or whatever else tells this map from others of the same series."""
    classes: Floats
    """The position in `swatches`; NaN where `values` or nothing is drawn."""
    swatches: dict[str, str]
    values: Floats | None = None
    scale: Scale | None = None
    marks: dict[str, tuple[str, Mask]] = field(default_factory=dict)
    """For each label, the marker or the hatching, and the marked places."""
    tally: str = ""
    """For a panel whose legend is shared, and so has no counts."""
    notes: list[str] = field(default_factory=list)
    caveat: str = ""
    lead: str = "trend in "
    """What the heading says before the series."""
    is_of_steps: bool = True
    """Whether the time steps were tested, and not the yearly amounts."""
    has_all_years: bool = False
    """Whether it is of the named tests' years, though it is worded as the amounts are."""
    label: str = ""
    """Tells this panel from others of the same result."""
    caption: str = ""
    """The statement's, if it has one for this map."""
    whole: xr.Dataset | None = None
    """If `result` is an ensemble's view, what it was taken from."""

    @property
    def tested(self) -> list[Subject]:
        """The subjects, with the years of this layer's test."""
        return [
            s.of_named_tests if self.is_of_steps or self.has_all_years else s for s in self.subjects
        ]

    @property
    def series(self) -> str:
        words = ((s.steps if self.is_of_steps else s.amounts) + s.runs for s in self.subjects)
        return " and ".join(dict.fromkeys(words))


def _is_of_steps(result: xr.Dataset, test: TestName) -> bool:
    """The finding of release 0.2 ranked the time steps too."""
    return test != "finding" or "finding_slope" not in result


def _how(result: xr.Dataset, test: TestName) -> str:
    if test != "finding":
        return describe_test(result, test)
    return f"Significance at a false discovery rate of {100 * significance_level(result, test):g}%"


def _label(test: TestName) -> str:
    return capital(TESTS[test].heading)


def _tally(counts: Counts) -> str:
    found = {"rising": counts.rising, "falling": counts.falling, "abrupt": counts.abrupt}
    nothing = "none significant" if counts.tested else "none tested"
    return ", ".join(f"{n:,} {word}" for word, n in found.items() if n) or nothing


def _agreement(members: Floats) -> Floats:
    rising, falling, _, untested, _ = ((members == outcome).mean(axis=0) for outcome in Outcome)
    rules = {
        "Untested in some": untested > 0,
        "Both signs": (rising > 0) & (falling > 0),
        "All rising": rising == 1,
        "All falling": falling == 1,
        "Most rising": rising > 0.5,
        "Most falling": falling > 0.5,
        "Some rising": rising > 0,
        "Some falling": falling > 0,
        "None significant": ~np.isnan(members).all(axis=0),
    }
    return np.select(list(rules.values()), [list(_AGREEMENT).index(k) for k in rules], np.nan)


def _require_one_grid(geometries: list[Geometry]) -> None:
    # By their sines and cosines, longitudes that are a full turn apart are the same.
    first, *others = (
        np.stack([g.lat, np.cos(np.deg2rad(g.lon)), np.sin(np.deg2rad(g.lon))]) for g in geometries
    )
    for other in others:
        if other.shape != first.shape or not np.allclose(other, first, atol=1e-3, equal_nan=True):
            raise InputError(
                "Agreement needs results on one grid. Draw these side by side instead."
            )


def _caveat(statements: list[Statement], test: TestName) -> str:
    if test != "paper":
        return ""
    caveats = [caveat(statement) for statement in statements]
    return OVERSTATED if len(caveats) > 1 and any(caveats) else caveats[0]


def decisions(results: list[xr.Dataset], test: TestName) -> Layer:
    """One result's outcomes, or how far several results or members agree."""
    statements = list(map(statement_of, results))
    whole, results = results[0], list(map(as_ensemble, results)) if test == "finding" else results
    geometries = [Geometry.of(result) for result in results]
    _require_one_grid(geometries)
    members = np.concatenate(
        [g.arrange(outcomes(r, test)) for g, r in zip(geometries, results, strict=True)]
    )
    how = "; ".join(dict.fromkeys(_how(result, test) for result in results))
    if len(members) == 1:
        classes = members[0]
        swatches = dict(zip(OUTCOME_LABELS, OUTCOME_COLOURS, strict=True))
        colour = swatches.pop(OUTCOME_LABELS[Outcome.ABRUPT])
        if (classes == Outcome.ABRUPT).any():
            swatches[abrupt_label(results[0])] = colour
    else:
        classes, swatches = _agreement(members), _AGREEMENT
        how += f", agreement among {len(members)}"
    is_of_steps = _is_of_steps(results[0], test)
    doubts = (doubts_of(r, s, is_of_steps) for r, s in zip(results, statements, strict=True))
    return Layer(
        result=max(results, key=is_synthetic),  # one synthetic result marks the whole map
        geometry=geometries[0],
        subjects=list(map(Subject.of, results)),
        how=how,
        classes=classes,
        swatches=swatches,
        notes=[*selection(results[0]), *dict.fromkeys(chain(*doubts))],
        tally=_tally(Counts.of(results[0], test, None)) if len(results) == 1 else "",
        caveat=_caveat(statements, test),
        is_of_steps=is_of_steps,
        label=_label(test),
        whole=whole,
    )


def mean_layer(result: xr.Dataset, values: xr.DataArray, scale: Scale, how: str) -> Layer:
    """Map the values, or an ensemble's mean of them."""
    geometry = Geometry.of(result)
    members = geometry.arrange(values)
    mean = members.mean(axis=0)
    known, inside = np.isfinite(mean), geometry.arrange(in_region(result))[0] > 0
    notes = [f"Mean of {len(members)} members."] if len(members) > 1 else []
    return Layer(
        result=result,
        geometry=geometry,
        subjects=[Subject.of(result)],
        how=how,
        classes=np.where(inside & ~known, 0, np.nan),
        swatches={OUTCOME_LABELS[Outcome.NOT_TESTED]: GREY},
        values=np.where(known, mean, np.nan),
        scale=scale,
        notes=selection(result) + notes,
    )


def percent_layer(result: xr.Dataset, percent: xr.DataArray, scale: Scale, how: str) -> Layer:
    """Deserts get a colour of their own: there a drop is a large percentage."""
    is_dry, label = too_dry(result)
    layer = mean_layer(result, percent.where(~is_dry), scale, how)
    arrange = layer.geometry.arrange
    is_desert = arrange(is_dry).any(axis=0) & np.isfinite(arrange(result["mean"])).all(axis=0)
    layer.classes = np.where(is_desert, len(layer.swatches), layer.classes)
    layer.swatches[label] = DESERT
    return layer


def _in_most(members: Mask) -> Mask:
    return np.asarray(members.mean(axis=0) > 0.5)


def slope(result: xr.Dataset, test: TestName, percent: bool = False) -> Layer:
    """The slope that goes with the test, marked where that is significant."""
    whole, result = result, as_ensemble(result) if test == "finding" else result
    found = outcomes(result, test)
    values = require_variable(result, estimate_names(result, test)[0])
    factor, units = slope_scale(result, test)
    how = ("Sen's slope. " if test == "mann-kendall" else "") + _how(result, test)
    if percent:
        units = f"% of {the_mean(result)} {per(result, test)}"
        layer = percent_layer(result, in_percent(result, values), Scale(units), how)
    else:
        layer = mean_layer(result, values * factor, Scale(units), how)
    statement, members = statement_of(whole), layer.geometry.arrange(found)
    is_rising = layer.geometry.arrange(values).mean(axis=0) > 0
    agrees = _in_most(members == np.where(is_rising, Outcome.RISING, Outcome.FALLING))
    dots = "Significant gradual change" if test == "finding" else "Significant"
    if len(members) > 1:
        layer.marks[f"{dots} in most"] = ("o", agrees)
        layer.tally = f"{np.count_nonzero(agrees):,} significant in most"
    else:
        marked = np.isin(members[0], [Outcome.RISING, Outcome.FALLING])
        layer.marks[dots] = ("o", marked)
        layer.tally = _tally(Counts.of(result, test, None))
        if _is_of_steps(result, test) and test != "mann-kendall":
            layer.notes += _disagreement(layer, marked, agrees)
        if test == statement.test != "paper":
            layer.caption = caption(statement).replace(statement.slope_units, units)
    if (broken := _in_most(members == Outcome.ABRUPT)).any():
        layer.marks[abrupt_label(result)] = ("x", broken)
    if test == "finding":
        layer.notes += of_whole_map(statement)
    layer.is_of_steps, layer.label = _is_of_steps(result, test), _label(test)
    layer.notes += doubts_of(result, statement, layer.is_of_steps)
    layer.caveat, layer.whole = _caveat([statement], test), whole
    return layer


def _disagreement(layer: Layer, marked: Mask, agrees: Mask) -> list[str]:
    """A test of the time steps' ranks is not that of the slope."""
    limits = layer.result["slope_low"] * layer.result["slope_high"]
    odd = np.count_nonzero(marked & ((layer.geometry.arrange(limits)[0] <= 0) | ~agrees))
    note = (
        f"At {odd:,} of the dots the slope is uncertain or opposite: the test follows the ranks, "
        "and the slope the mean, which the wettest values sway."
    )
    return [note] if odd else []


def gain(result: xr.Dataset) -> Layer:
    values = 100 * (require_variable(result, "efficiency") - 1)
    if not covariate_names(result):
        raise InputError("This result has no covariate, so nothing was gained. Run it with one.")
    scale = Scale("Gain in efficiency (%)", "Purples", "positive")
    layer = mean_layer(result, values, scale, "Efficiency gained by the adjustment")
    layer.notes += filter(None, [partly_covered(result)])
    return layer


def effects(result: xr.Dataset, percent: bool = False) -> list[Layer]:
    """One map for each index."""
    names = effect_names(result)
    if not names:
        raise InputError("This result holds no index's effect. Run it again, with an index.")
    factor, units = series_scale(result)
    scale = Scale(f"% of {the_mean(result)}" if percent else units, "BrBG")
    doubts = doubts_of(result, statement_of(result), is_of_steps=False)
    layers = []
    for name in names:
        how = capital(result[name].attrs["long_name"])
        if percent:
            layer = percent_layer(result, in_percent(result, result[name]), scale, how)
        else:
            layer = mean_layer(result, result[name] * factor, scale, how)
        layer.lead, layer.is_of_steps, layer.label = "", False, how
        layer.has_all_years = True
        layer.notes += doubts
        layers.append(layer)
    return layers


def breaks(result: xr.Dataset) -> Layer:
    if "break_year" not in result:
        raise InputError("This result holds no breaks. Run it again with this release.")
    pvalue, alpha = result["break_p_value"], significance_level(result, "robust")
    layer = mean_layer(
        result,
        result["break_year"].where(pvalue <= alpha),
        Scale("First year after the break", "viridis", "years"),
        f"Breaks in the record, {100 * alpha:g}% level",
    )
    if layer.geometry.extra_dims(pvalue):
        raise InputError("Each member has its own breaks. Choose one with --select.")
    is_tested = np.isfinite(layer.geometry.arrange(pvalue)[0])
    layer.classes = layer.classes + is_tested  # where no year is drawn: 0 if untested, else 1
    layer.swatches["No significant break"] = OUTCOME_COLOURS[Outcome.NOT_REJECTED]
    layer.lead, layer.label = "", "Breaks"
    layer.tally = f"{int((pvalue <= alpha).sum()):,} with a break"
    layer.notes += filter(None, [partly_covered(result), common_break(result)])
    return layer
