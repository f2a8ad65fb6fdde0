"""A layer as a figure shows it: on the map's cells, for all members at once, and with its notes."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from climrank.cf.geometry import Geometry
from climrank.cf.places import Places
from climrank.core.arrays import Floats, Mask
from climrank.core.errors import InputError
from climrank.core.notes import Note
from climrank.outputs.decisions import OUTCOME_COLOURS, OUTCOME_LABELS, abrupt_label
from climrank.outputs.layers import SIGNIFICANT, Layer
from climrank.outputs.statement import sentences
from climrank.outputs.statement.counts import Counts
from climrank.outputs.statement.record import Statement, statement_of
from climrank.outputs.statement.subject import Subject
from climrank.outputs.wording import capital, p_equals
from climrank.result.measures import ROBUST_SLOPE
from climrank.result.model import Result
from climrank.result.parts import Outcome

OVERSTATED = "Not the result to report: the finding has far fewer."

_GREY = OUTCOME_COLOURS[Outcome.NOT_TESTED]
_AGREEMENT = {
    "All rising": "#08457E",
    "Most rising": "#3C93CF",
    "Some rising": "#B5DAF0",
    "None significant": OUTCOME_COLOURS[Outcome.NOT_REJECTED],
    "Untested in some": _GREY,
    "All falling": "#8C3300",
    "Most falling": "#E07020",
    "Some falling": "#F7C59B",
    "Both signs": "#CC79A7",
}


@dataclass
class Panel:
    """Arrays have the shape of the map."""

    layer: Layer
    subjects: list[Subject]
    """Several if the map shows their agreement."""
    how: str
    classes: Floats
    """The position in `swatches`; NaN where `values` or nothing is drawn."""
    swatches: dict[str, str]
    values: Floats | None = None
    marks: dict[str, tuple[str, Mask]] = field(default_factory=dict)
    """For each label, the marker or the hatching, and the marked places."""
    tally: str = ""
    """For a panel whose legend is shared, and so has no counts."""
    notes: list[str] = field(default_factory=list)
    caveat: str = ""
    caption: str = ""
    """The statement's, if it has one for this map."""

    @property
    def geometry(self) -> Geometry:
        return self.layer.result.places.geometry

    @property
    def tested(self) -> list[Subject]:
        """The subjects, with the years of this panel's test."""
        is_named = self.layer.is_of_steps or self.layer.is_of_all_years
        return [subject.of_named_tests if is_named else subject for subject in self.subjects]

    @property
    def series(self) -> str:
        is_of_steps = self.layer.is_of_steps
        words = ((s.steps if is_of_steps else s.amounts) + s.in_runs for s in self.subjects)
        return " and ".join(dict.fromkeys(words))


def panel_of(layer: Layer, *others: Layer) -> Panel:
    """With further layers of outcomes, on the same grid, it shows how far they all agree."""
    layers = [layer, *others]
    statements = [statement_of(one.whole) for one in layers]
    panel = _of_outcomes(layers) if layer.values is None else _of_values(layer, statements[0])
    caveats = [
        note.text
        for one, statement in zip(layers, statements, strict=True)
        for note in (_caveats(one, statement) if one.caveats is None else one.caveats)
    ]
    panel.notes = [*selection(layer.result), *panel.notes, *dict.fromkeys(caveats)]
    if layer.test == "paper":
        overstated = [sentences.caveat(statement) for statement in statements]
        panel.caveat = OVERSTATED if others and any(overstated) else overstated[0]
    return panel


def _caveats(layer: Layer, statement: Statement) -> list[Note]:
    return statement.caveats_of(layer.result.about.is_total and not layer.is_of_steps)


def selection(result: Result) -> list[str]:
    return [f"{capital(result.about.selection)}."] if result.about.selection else []


def _subject(layer: Layer) -> Subject:
    subject = Subject.of(layer.result)
    adjustment = subject.adjustment if layer.is_adjusted else ""
    return replace(subject, years=layer.years or subject.years, adjustment=adjustment)


def _of_outcomes(layers: list[Layer]) -> Panel:
    first = max(layers, key=lambda layer: layer.result.about.is_synthetic)  # it marks the map
    members = np.concatenate([_outcomes_on(first.result.places, layer) for layer in layers])
    how = "; ".join(dict.fromkeys(layer.how for layer in layers))
    subjects, tally = list(map(_subject, layers)), _tally(first) if len(layers) == 1 else ""
    if len(members) > 1:
        how += f", agreement among {len(members)}"
        return Panel(first, subjects, how, _agreement(members), _AGREEMENT, tally=tally)
    swatches = dict(zip(OUTCOME_LABELS, OUTCOME_COLOURS, strict=True))
    colour = swatches.pop(OUTCOME_LABELS[Outcome.ABRUPT])
    if (members == Outcome.ABRUPT).any():
        swatches[abrupt_label(first.result)] = colour
    return Panel(first, subjects, how, members[0], swatches, tally=tally)


def _outcomes_on(places: Places, layer: Layer) -> Floats:
    """Return the shape (member, *map), with the cells as those of these places are drawn."""
    assert layer.outcomes is not None
    own, wanted = layer.result.places, places.one_map
    rows = wanted.rows_in(own.one_map) if wanted.size == own.one_map.size else None
    if rows is None:
        raise InputError("Agreement needs results on one grid. Draw these side by side instead.")
    by_member = np.empty((len(own.map_rows), wanted.size))
    by_member[:, own.one_map.map_rows[0]] = layer.outcomes[own.map_rows]
    return by_member[:, rows[wanted.map_rows[0]]]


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


def _tally(layer: Layer) -> str:
    assert layer.test is not None
    counts = Counts.of(layer.result, layer.test)
    found = {"rising": counts.rising, "falling": counts.falling, "abrupt": counts.abrupt}
    nothing = "none significant" if counts.tested else "none tested"
    return ", ".join(f"{n:,} {word}" for word, n in found.items() if n) or nothing


def _of_values(layer: Layer, statement: Statement) -> Panel:
    """Of several members it shows the mean, with the marks that most of them have."""
    assert layer.values is not None
    assert layer.scale is not None
    places = layer.result.places
    rows = places.map_rows
    if len(rows) > 1 and layer.scale.kind == "years":
        raise InputError("Each member has its own year. Choose one with --select.")
    values = layer.values[rows].mean(axis=0)
    values[~np.isfinite(values)] = np.nan
    classes = np.where(places.inside[rows[0]] & np.isnan(values), 0, np.nan)
    swatches = {OUTCOME_LABELS[Outcome.NOT_TESTED]: _GREY}
    for blank in layer.blanks:
        classes[blank.where[rows].any(axis=0)] = len(swatches)
        swatches[blank.label] = blank.colour
    panel = Panel(layer, [_subject(layer)], layer.how, classes, swatches, values)
    panel.notes = [f"Mean of {len(rows)} members."] if len(rows) > 1 else []
    panel.notes += layer.remarks
    if layer.outcomes is not None:
        for mark in layer.marks:
            is_in_most = np.isin(layer.outcomes[rows], mark.outcomes).mean(axis=0) > 0.5
            panel.marks[mark.label] = mark.symbol, is_in_most
    if layer.test:
        _add_the_test(panel, statement)
    elif layer.counted:
        counted = panel.marks[layer.marks[0].label][1] if layer.marks else ~np.isnan(values)
        panel.tally = f"{np.count_nonzero(counted):,} {layer.counted}"
    return panel


def _add_the_test(panel: Panel, statement: Statement) -> None:
    layer, result = panel.layer, panel.layer.result
    assert layer.test is not None
    assert layer.outcomes is not None
    assert layer.scale is not None
    rows, dots = result.places.map_rows, layer.marks[0].label
    is_rising = result.slopes(layer.test).value[rows].mean(axis=0) > 0
    agrees = (layer.outcomes[rows] == np.where(is_rising, *SIGNIFICANT)).mean(axis=0) > 0.5
    if len(rows) > 1:
        crosses = {
            label: mark for label, mark in panel.marks.items() if label != dots and mark[1].any()
        }
        panel.marks = {f"{dots} in most": ("o", agrees), **crosses}
        panel.tally = f"{np.count_nonzero(agrees):,} significant in most"
    else:
        panel.tally = _tally(layer)
        if layer.is_of_steps and layer.test != "mann-kendall":
            slope = result.local[ROBUST_SLOPE]
            is_unsure = (slope.low * slope.high)[rows[0]] <= 0
            panel.notes += _disagreement(panel.marks[dots][1] & (is_unsure | ~agrees))
        if layer.test == statement.test != "paper":
            panel.caption = sentences.caption(statement, layer.scale.label)
    if layer.test == "finding":
        panel.notes += _of_whole_map(statement)


def _disagreement(is_odd: Mask) -> Iterator[str]:
    """A test of the time steps' ranks is not that of the slope."""
    if is_odd.any():
        yield (
            f"At {is_odd.sum():,} of the dots the slope is uncertain or opposite: the test follows "
            "the ranks, and the slope the mean, which the wettest values sway."
        )


def _of_whole_map(statement: Statement) -> Iterator[str]:
    """What the finding holds that its dots cannot show."""
    found = statement.found
    if found.changed and statement.shape:
        yield f"The mean's change comes {statement.shape}."
    elif not found.changed and statement.map_p_value <= found.level:
        yield f"Taken together, the {statement.noun} do change ({p_equals(statement.map_p_value)})."
