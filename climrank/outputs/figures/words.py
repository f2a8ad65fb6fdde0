"""A figure's heading, its panels' labels and its notes. What panels share is said once."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from string import ascii_lowercase

from climrank.core.errors import InputError
from climrank.outputs.figures.look import Look
from climrank.outputs.figures.panel import OVERSTATED, Panel
from climrank.outputs.statement.subject import Subject, scenario_label, short_labels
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


def _own_labels(panels: list[Panel]) -> list[str]:
    keys = [id(panel.layer.whole) for panel in panels]
    results = {key: panel.subjects[0] for key, panel in zip(keys, panels, strict=True)}
    if len(results) == 1:
        return [panel.layer.label for panel in panels]
    short = dict(zip(results, short_labels(list(results.values())), strict=True))
    has_kinds = len(results) < len(panels)
    return [
        ", ".join(filter(None, [short[key], panel.layer.label * has_kinds]))
        for key, panel in zip(keys, panels, strict=True)
    ]


def _of_one(panel: Panel, look: Look) -> Words:
    if look.labels is not None:
        panel_labels([""], look)
    phrases = ([s.years for s in panel.tested], [s.adjustment for s in panel.subjects])
    parts = [panel.series, *(" or ".join(dict.fromkeys(own)) for own in phrases)]
    subject = ", ".join(filter(None, parts))
    title = [capital(panel.layer.lead + subject) + emissions(panel.subjects), panel.how]
    notes = panel.notes
    if look.title is not None:  # the test is still named, but below
        title, notes = [look.title], [f"{panel.how}.", *notes]
    return Words(title, [list(look.labels or [])], notes, panel.caveat)


def _of_several(panels: list[Panel], look: Look, with_tallies: bool) -> Words:
    first, subjects = panels[0], [panel.tested[0] for panel in panels]
    labels = panel_labels(_own_labels(panels), look)
    are_dated = len({s.years for s in subjects}) > len({x.subjects[0].years for x in panels})
    dated = [f"{label} {s.years}" for label, s in zip(labels, subjects, strict=True)]
    series = [panel.series for panel in panels]
    subject, rest = shared_subject(subjects, series, dated if are_dated else labels)
    title = capital(first.layer.lead + subject) + emissions(subjects)
    is_same_how = all(panel.how == first.how for panel in panels)
    titles, notes = [], []
    for panel, label, own in zip(panels, labels, rest, strict=True):
        is_said = (is_same_how and look.title is None) or panel.how in label
        if with_tallies:
            titles.append([label, panel.tally])
            own = own if is_said else [f"{panel.how}.", *own]
        elif panel.how.startswith(panel.layer.label) and label.endswith(panel.layer.label):
            titles.append([label + panel.how.removeprefix(panel.layer.label)])
        else:
            titles.append([label] if is_said else [label, panel.how])
        if are_dated:  # the tests of one result have different years
            titles[-1].append(panel.tested[0].years)
        notes.append(own + panel.notes)
    heading = [title, first.how * is_same_how] if look.title is None else [look.title]
    is_alone = sum(bool(panel.caveat) for panel in panels) == 1
    caveats = [[x.caveat if is_alone else OVERSTATED] if x.caveat else [] for x in panels]
    caveat = " ".join(shared_notes(caveats))
    return Words(heading, titles, shared_notes(notes), caveat)


def shares_legend(panels: list[Panel]) -> bool:
    return (
        len(panels) > 1
        and len({panel.layer.scale and panel.layer.scale.kind for panel in panels}) == 1
    )


def words_of(panels: list[Panel], look: Look) -> Words:
    if len(panels) == 1:
        return _of_one(panels[0], look)
    return _of_several(panels, look, shares_legend(panels))


def as_paragraph(parts: list[str], is_synthetic: bool) -> str:
    said = [part if part.endswith((".", "?", "!")) else f"{part}." for part in parts if part]
    return " ".join([SYNTHETIC_NOTE] * is_synthetic + said)


def map_caption(panels: list[Panel], look: Look) -> str:
    """The heading and the notes as a paragraph, with each panel's series in full."""
    words, first = words_of(panels, look), panels[0]
    if len(panels) == 1 and first.caption and look.title is None:
        return as_paragraph([first.caption, words.caveat, *words.notes], is_synthetic=False)
    series = []
    if len({panel.series for panel in panels}) > 1:
        series = shared_notes([[f"{capital(panel.series)}."] for panel in panels])
    notes = [note for note in words.notes if note not in series]
    parts = [*words.heading, *series, words.caveat, *notes]
    return as_paragraph(parts, any(panel.layer.result.about.is_synthetic for panel in panels))
