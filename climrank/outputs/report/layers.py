"""A result's layers as the page's script takes them."""

from typing import Any

import numpy as np

from climrank.core.arrays import Floats, Ints
from climrank.core.schema import TestName
from climrank.outputs import layers
from climrank.outputs.decisions import OUTCOME_COLOURS, OUTCOME_LABELS, colour_limit
from climrank.outputs.layers import SIGNIFICANT, Layer, Mark
from climrank.outputs.report.packing import ABSENT, Arrays, packed, packed_texts, worded
from climrank.outputs.statement.record import Statement
from climrank.outputs.statement.sentences import caveat
from climrank.outputs.wording import number, signed
from climrank.result.measures import CHANGE, EFFECT
from climrank.result.model import Result
from climrank.result.parts import Outcome

_DIVERGING = (OUTCOME_COLOURS[Outcome.FALLING], "#FAFAFA", OUTCOME_COLOURS[Outcome.RISING])
_YEARS = ("#440154", "#3B528B", "#21918C", "#5EC962", "#D8E219")
_MOST_YEARS_NAMED = 3


def answer_layers(result: Result, statement: Statement) -> list[Layer]:
    """Return the answer to report, and then the others that people are shown."""
    named: list[TestName] = [] if result.members else ["paper", "mann-kendall"]
    others = [layers.decisions(result, test) for test in named if test in statement.counts]
    return others if statement.test == "paper" else [layers.slope(result, statement.test), *others]


def further_layers(result: Result) -> list[Layer]:
    found = [layers.change(result), layers.emergence(result)] if CHANGE in result.local else []
    is_old = result.about.release < (0, 4) and EFFECT.of(0) in result.local
    found += layers.of_kind(result, "effect") if is_old else layers.of_measures(result)
    return [*found, layers.breaks(result)] if result.breaks else found


def described(layer: Layer, statement: Statement) -> dict[str, Any]:
    label = f"{layer.label} {layer.years}".strip()
    title = [layer.how, *layer.remarks, layer.hint]
    if layer.values is not None and label not in layer.how:
        title.insert(0, f"Change {statement.per}" if layer.test else label)
    return {
        "name": layer.key,
        "label": label,
        "title": ". ".join(part.removesuffix(".") for part in title if part),
        "legend": _legend(layer),
        "caveat": caveat(statement) if layer.test == "paper" else "",
        "ramp": None if layer.values is None else _ramp(layer, layer.values),
    }


def arrays(layer: Layer, rows: Ints) -> Arrays:
    """`rows` are the places in the page's order."""
    if layer.outcomes is not None:
        kinds = np.nan_to_num(layer.outcomes, nan=ABSENT)[rows].astype(int)
        yield f"outcomes {layer.key}", packed(kinds, "u1")
        if layer.test is None:  # the usual words for the outcomes do not fit
            words = np.full(ABSENT + 1, "", object)
            words[Outcome.NOT_REJECTED] = "No significant trend" if layer.key == "change" else ""
            for mark in layer.marks:
                words[list(mark.outcomes)] = mark.label
            yield f"verdict {layer.key}", packed_texts(words[kinds])
    if layer.values is not None:
        values = layer.values.copy()
        for blank in layer.blanks if _is_of_years(layer) else ():  # drawn in the plain colour
            values[blank.where] = -np.inf

        def year(value: float) -> str:
            return f"{value:.0f}" if np.isfinite(value) else _blank_label(layer)

        yield f"ramp {layer.key}", worded(values[rows], year if _is_of_years(layer) else signed)
    if layer.estimate and not layer.test:
        yield f"low {layer.key}", worded(layer.estimate.low[rows], signed)
        yield f"high {layer.key}", worded(layer.estimate.high[rows], signed)


def _is_of_years(layer: Layer) -> bool:
    return layer.scale is not None and layer.scale.kind == "years"


def _blank_label(layer: Layer) -> str:
    return ", or ".join(blank.label.lower() for blank in layer.blanks).capitalize()


def _ramp(layer: Layer, values: Floats) -> dict[str, Any]:
    assert layer.scale is not None
    if not _is_of_years(layer):
        top = float(number(colour_limit(values) or 1.0).replace(",", ""))
        ticks = [f"≤ {signed(-top)}", "0", f"≥ {signed(top)}"]
        return {
            "low": -top,
            "high": top,
            "colours": _DIVERGING,
            "ticks": ticks,
            "units": layer.scale.label,
        }
    years = values[np.isfinite(values)]
    low, high = (float(years.min()), float(years.max())) if years.size else (0.0, 0.0)
    ticks = [f"{low:.0f}", f"{high:.0f}"] if years.size else []
    return {"low": low, "high": high, "colours": _YEARS, "ticks": ticks, "units": ""}


def _legend(layer: Layer) -> list[tuple[str, str]]:
    """Return each entry's colour, or "dot", "cross" or nothing; and its words."""
    if layer.outcomes is None:
        return _legend_of_years(layer) if _is_of_years(layer) else _legend_of_blanks(layer)
    count = {kind: int(np.count_nonzero(layer.outcomes == kind)) for kind in Outcome}
    entries = [_marked(mark, count) for mark in layer.marks]
    marked = {kind for mark in layer.marks for kind in mark.outcomes}
    plain = [kind for kind in (*SIGNIFICANT, Outcome.NOT_REJECTED) if kind not in marked]
    if layer.test is None:
        plain = []
    for kind in [*plain, Outcome.NOT_TESTED] if count[Outcome.NOT_TESTED] else plain:
        is_filled = layer.values is None or kind == Outcome.NOT_TESTED
        colour = OUTCOME_COLOURS[kind] if is_filled else ""
        entries.append((colour, f"{OUTCOME_LABELS[kind]} ({count[kind]:,})"))
    return entries


def _legend_of_blanks(layer: Layer) -> list[tuple[str, str]]:
    grey = OUTCOME_COLOURS[Outcome.NOT_TESTED]
    return [(grey, f"{b.label} ({b.where.sum():,})") for b in layer.blanks if b.where.any()]


def _marked(mark: Mark, count: dict[Outcome, int]) -> tuple[str, str]:
    """The script draws a dot for a rise or a fall, and a cross for an abrupt change."""
    symbol = {Outcome.RISING: "dot", Outcome.ABRUPT: "cross"}.get(mark.outcomes[0], "")
    n = sum(count[kind] for kind in mark.outcomes)
    signs = ""
    if n and mark.outcomes == SIGNIFICANT:
        signs = f": {count[Outcome.RISING]:,} rising, {count[Outcome.FALLING]:,} falling"
    return symbol, f"{mark.label} ({n:,}{signs})"


def _legend_of_years(layer: Layer) -> list[tuple[str, str]]:
    assert layer.values is not None
    years, counts = np.unique(layer.values[np.isfinite(layer.values)], return_counts=True)
    commonest = np.argsort(-counts, kind="stable")[:_MOST_YEARS_NAMED]
    n_blank = sum(int(blank.where.sum()) for blank in layer.blanks)
    blank = OUTCOME_COLOURS[Outcome.NOT_REJECTED], f"{_blank_label(layer)} ({n_blank:,})"
    return [*(("", f"{years[i]:.0f} ({counts[i]:,})") for i in commonest), blank]
