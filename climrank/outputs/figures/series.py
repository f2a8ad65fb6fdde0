"""One place's yearly series with its statement, and the words that go with its picture."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from climrank.core.arrays import Floats, Ints, Mask
from climrank.core.errors import InputError
from climrank.core.notes import Code
from climrank.outputs.figures.look import Look
from climrank.outputs.figures.panel import selection
from climrank.outputs.figures.words import (
    Words,
    as_paragraph,
    emissions,
    panel_labels,
    shared_notes,
    shared_subject,
)
from climrank.outputs.statement import sentences
from climrank.outputs.statement.caveats import partly_covered
from climrank.outputs.statement.record import Place, Statement, statement_of
from climrank.outputs.statement.subject import short_labels
from climrank.outputs.wording import capital, position
from climrank.result.model import Result
from climrank.result.parts import Outcome
from climrank.result.quality import flags_of


@dataclass(frozen=True)
class Series:
    result: Result
    """Of this place alone."""
    statement: Statement
    years: Ints
    amounts: Floats
    """In the statement's units."""
    used: Floats
    """The same, with NaN for the years that the finding left out."""
    is_doubted: Mask
    indices: dict[str, Floats]
    notes: list[str]
    course: Floats
    """What the slope is of, in each year: decades, or the series of --against."""
    members: Floats | None = None
    """Shape (member, year), if `amounts` are an ensemble's mean."""

    @classmethod
    def of(cls, whole: Result, indexer: dict[Any, int] | None = None) -> "Series":
        """`indexer` picks the place. The result must hold its table of years."""
        result = whole.isel({dim: [i] for dim, i in (indexer or {}).items()})
        if not result.sample.n_valid.any():
            raise InputError("That gridpoint has no data. Choose another.")
        if result.places.size > 1:
            raise InputError(
                f"The result has several series, {dict(result.places.grid.sizes)}. Give a place "
                "(--at LON,LAT or a name), and select one of any members (--select)."
            )
        assert result.years is not None
        about, table, flags = result.about, result.years.table.take(slice(1)), result.years.flags
        statement, notes = _named(statement_of(result), result), _notes(result, whole)
        amounts, used = (about.units.factor * t.means[:1][0] for t in (table, result.used_years()))
        indices = {
            i.label: values for i, values in zip(about.indices, table.indices[0], strict=False)
        }
        course = table.years / 10
        if about.against and table.against is not None:
            (course,) = table.against
            if about.against.units == "K":
                indices["warming (°C)"] = course - course[0]
            else:
                indices[about.against.name] = course
            notes.append(f"The lowest panel shows {about.against.name}, smoothed.")
        is_doubted = np.zeros(len(amounts), bool) if flags is None else np.asarray(flags[:1])[0] > 0
        members = _members(result, amounts)
        return cls(
            result,
            statement,
            table.years,
            amounts,
            used,
            is_doubted,
            indices,
            notes,
            course,
            members,
        )

    @property
    def place(self) -> Place:
        return self.statement.places[0]


def is_one_series(result: Result) -> bool:
    """Such a result is drawn over time, and not as a map."""
    return result.places.size == 1 and result.years is not None


def _members(result: Result, mean: Floats) -> Floats | None:
    """Models differ more in their level than in their change, so each is shifted to the mean's."""
    if result.votes is None or result.runs.years is None:
        return None
    amounts = result.about.units.factor * np.asarray(result.runs.years.table.means[:], float)
    amounts = amounts[np.isfinite(amounts + mean).any(axis=1)]
    if result.votes.n_models > 1:
        amounts -= np.nanmean(amounts - mean, axis=1, keepdims=True)
    return np.asarray(amounts)


def _named(statement: Statement, result: Result) -> Statement:
    """A gridpoint has no name but its position."""
    if not statement.places:
        raise InputError("That gridpoint is outside the region. Choose another.")
    (place,), (lat, lon) = statement.places, result.places.position[:, 0].tolist()
    if place.name or np.isnan(lat + lon) or lat == lon == 0:  # CDO puts any region's mean there
        return statement
    return replace(statement, places=[replace(place, name=position(lat, lon))])


def _notes(result: Result, whole: Result) -> list[str]:
    """The caveats are those of the whole result, but for other places' cover and flags."""
    statement, notes = statement_of(whole), selection(result)
    if (found := statement.found).tested > 1 and statement.test != "paper":
        is_unchanged = result.outcomes(statement.test)[0] == Outcome.NOT_REJECTED
        if is_unchanged and result.decisions(statement.test).p_value[0] <= found.level:
            notes.append(
                f"That p-value is not small enough among {found.tested:,} {statement.noun}, at a "
                f"false discovery rate of {100 * found.level:g}%."
            )
    notes += [note.text for note in partly_covered(result)]
    of_others = {Code.PARTLY_COVERED}
    if (whole.about.n_series or 1) > whole.runs.places.size or whole.places.size > 1:
        of_others.add(Code.QUALITY)
        if flags := flags_of(result):
            notes.append(flags.of_place(0, result.about.options.keep_doubtful))
    caveats = statement.caveats_of(whole.about.is_total and whole.has_amounts)
    notes += [note.text for note in caveats if note.code not in of_others]
    return list(filter(None, notes))


def series_words(places: list[Series], look: Look) -> Words:
    """Each panel's title ends in its verdict, with the size, the interval and the p-value."""
    said = [sentences.finding(series.statement) for series in places]
    subjects = [series.statement.subject for series in places]
    if len(places) == 1:
        heading = sentences.title(places[0].statement)
        heading += emissions(subjects)
        notes = places[0].notes + said[0][1:]
        return Words([heading if look.title is None else look.title], [said[0][:1]], notes)
    names = [series.place.name for series in places]
    is_one_place = len(set(names)) == 1
    labels = panel_labels(names if len(set(names)) == len(names) else short_labels(subjects), look)
    subject, rest = shared_subject(subjects, [s.amounts for s in subjects], labels)
    heading = f"{names[0]}: {subject}" if is_one_place and names[0] else capital(subject)
    return Words(
        [heading if look.title is None else look.title],
        [[label, own[0]] for label, own in zip(labels, said, strict=True)],
        shared_notes([own + series.notes for own, series in zip(rest, places, strict=True)]),
    )


def series_caption(places: list[Series], look: Look) -> str:
    words = series_words(places, look)
    verdicts = [": ".join(title) for title in words.titles]
    is_synthetic = any(series.statement.synthetic for series in places)
    return as_paragraph([*words.heading, *verdicts, *words.notes], is_synthetic)
