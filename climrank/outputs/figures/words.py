"""A figure's heading, its panels' labels and its notes. What panels share is said once."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from string import ascii_lowercase

from climrank.core.errors import InputError
from climrank.outputs.figures.layers import OVERSTATED, Layer
from climrank.outputs.figures.look import Look
from climrank.outputs.statement.subject import Subject, scenario_label, short_labels
from climrank.outputs.store import is_synthetic
from climrank.outputs.wording import SYNTHETIC_NOTE, capital, joined


@dataclass(frozen=True)
class Words:
    heading: list[str]
    titles: list[list[str]]
    """The lines over each panel."""
    notes: list[str]
    caveat: str = ""


def letter(panel: int) -> str:
    turn, position = divmod(panel, len(ascii_lowercase))
    return ascii_lowercase[position] * (turn + 1)


def panel_labels(own: list[str], look: Look) -> list[str]:
    labels = own if look.labels is None else list(look.labels)
    if len(labels) != len(own):
        raise InputError(f"There are {len(own)} panels and {len(labels)} labels. Give one each.")
    return [f"({letter(i)}) {label}".strip() for i, label in enumerate(labels)]


def shared_notes(notes: list[list[str]]) -> list[str]:
    """Say each note once, after the letters of its panels unless it holds for all."""
    panels: dict[str, list[str]] = {}
    for i, own in enumerate(notes):
        for note in dict.fromkeys(own):
            panels.setdefault(note, []).append(letter(i))
    common = [note for note, letters in panels.items() if len(letters) == len(notes)]
    return common + [f"({', '.join(panels[note])}) {note}" for note in panels if note not in common]


def shared_subject(
    subjects: Sequence[Subject], series: list[str], labels: list[str]
) -> tuple[str, list[list[str]]]:
    """Return the words for all panels, and for each what neither they nor its label say."""
    rest: list[list[str]] = [[] for _ in subjects]
    common = [series[0]]
    if len(set(series)) > 1:
        common = [joined(list(dict.fromkeys(subject.quantity for subject in subjects)))]
        if len({(s.season, s.measure) for s in subjects}) == 1 < len(set(subjects)):
            rest = [[words] for words in series]
    for phrases in ([s.years for s in subjects], [s.adjustment for s in subjects]):
        if all(phrase in label for phrase, label in zip(phrases, labels, strict=True)):
            continue
        ((commonest, _),) = Counter(phrases).most_common(1)
        common.append(commonest)
        for own, phrase in zip(rest, phrases, strict=True):
            own += [phrase] * (phrase != commonest)
    return ", ".join(common), [[f"{capital(', '.join(own))}."] if own else [] for own in rest]


def emissions(subjects: Sequence[Subject]) -> str:
    """Such as ", SRES A2". Any other name of a scenario is a file's, and stays out."""
    name, *others = {subject.scenario for subject in subjects}
    return "" if others or scenario_label(name) == name else f", {scenario_label(name)}"


def _own_labels(layers: list[Layer]) -> list[str]:
    keys = [id(layer.result if layer.whole is None else layer.whole) for layer in layers]
    results = {key: layer.subjects[0] for key, layer in zip(keys, layers, strict=True)}
    if len(results) == 1:
        return [layer.label for layer in layers]
    short = dict(zip(results, short_labels(list(results.values())), strict=True))
    has_kinds = len(results) < len(layers)
    return [
        ", ".join(filter(None, [short[key], layer.label * has_kinds]))
        for key, layer in zip(keys, layers, strict=True)
    ]


def _of_one(layer: Layer, look: Look) -> Words:
    if look.labels is not None:
        panel_labels([""], look)
    phrases = ([s.years for s in layer.tested], [s.adjustment for s in layer.subjects])
    parts = [layer.series, *(" or ".join(dict.fromkeys(own)) for own in phrases)]
    subject = ", ".join(filter(None, parts))
    title = [capital(layer.lead + subject) + emissions(layer.subjects), layer.how]
    notes = layer.notes
    if look.title is not None:  # the test is still named, but below
        title, notes = [look.title], [f"{layer.how}.", *notes]
    return Words(title, [list(look.labels or [])], notes, layer.caveat)


def _of_several(layers: list[Layer], look: Look, with_tallies: bool) -> Words:
    first, subjects = layers[0], [layer.tested[0] for layer in layers]
    labels = panel_labels(_own_labels(layers), look)
    are_dated = len({s.years for s in subjects}) > len({x.subjects[0].years for x in layers})
    dated = [f"{label} {s.years}" for label, s in zip(labels, subjects, strict=True)]
    series = [layer.series for layer in layers]
    subject, rest = shared_subject(subjects, series, dated if are_dated else labels)
    title = capital(first.lead + subject) + emissions(subjects)
    is_same_how = all(layer.how == first.how for layer in layers)
    titles, notes = [], []
    for layer, label, own in zip(layers, labels, rest, strict=True):
        is_said = (is_same_how and look.title is None) or layer.how in label
        if with_tallies:
            titles.append([label, layer.tally])
            own = own if is_said else [f"{layer.how}.", *own]
        elif layer.how.startswith(layer.label) and label.endswith(layer.label):
            titles.append([label + layer.how.removeprefix(layer.label)])
        else:
            titles.append([label] if is_said else [label, layer.how])
        if are_dated:  # the tests of one result have different years
            titles[-1].append(layer.tested[0].years)
        notes.append(own + layer.notes)
    heading = [title, first.how * is_same_how] if look.title is None else [look.title]
    is_alone = sum(bool(layer.caveat) for layer in layers) == 1
    caveats = [[x.caveat if is_alone else OVERSTATED] if x.caveat else [] for x in layers]
    caveat = " ".join(shared_notes(caveats))
    return Words(heading, titles, shared_notes(notes), caveat)


def shares_legend(layers: list[Layer]) -> bool:
    return len(layers) > 1 and len({layer.scale and layer.scale.kind for layer in layers}) == 1


def words_of(layers: list[Layer], look: Look) -> Words:
    if len(layers) == 1:
        return _of_one(layers[0], look)
    return _of_several(layers, look, shares_legend(layers))


def as_paragraph(parts: list[str], is_synthetic: bool) -> str:
    said = [part if part.endswith((".", "?", "!")) else f"{part}." for part in parts if part]
    return " ".join([SYNTHETIC_NOTE] * is_synthetic + said)


def map_caption(layers: list[Layer], look: Look) -> str:
    """The heading and the notes as a paragraph, with each panel's series in full."""
    words, first = words_of(layers, look), layers[0]
    if len(layers) == 1 and first.caption and look.title is None:
        return as_paragraph([first.caption, words.caveat, *words.notes], is_synthetic=False)
    panels = []
    if len({layer.series for layer in layers}) > 1:
        panels = shared_notes([[f"{capital(layer.series)}."] for layer in layers])
    notes = [note for note in words.notes if note not in panels]
    parts = [*words.heading, *panels, words.caveat, *notes]
    return as_paragraph(parts, any(is_synthetic(layer.result) for layer in layers))
