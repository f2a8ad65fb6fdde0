"""One place's yearly series with its statement, and the words that go with its picture."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from climrank.cf.axes import lat_lon
from climrank.cf.years import AGAINST, ENSEMBLE_AMOUNT
from climrank.core.arrays import Array, Floats, Mask
from climrank.core.errors import InputError
from climrank.outputs.decisions import Outcome, outcomes
from climrank.outputs.ensemble import as_ensemble, ensemble_years
from climrank.outputs.figures.look import Look
from climrank.outputs.figures.notes import doubts_of, selection
from climrank.outputs.figures.words import (
    Words,
    as_paragraph,
    emissions,
    panel_labels,
    shared_notes,
    shared_subject,
)
from climrank.outputs.statement import doubted_years, sentences
from climrank.outputs.statement.doubts import partly_covered
from climrank.outputs.statement.record import Place, Statement, statement_of
from climrank.outputs.statement.sizes import estimate_names, series_scale
from climrank.outputs.statement.subject import short_labels
from climrank.outputs.store import recorded
from climrank.outputs.wording import capital, position


@dataclass(frozen=True)
class Series:
    result: xr.Dataset
    """Of this place alone."""
    statement: Statement
    years: Array
    amounts: Floats
    """In the statement's units."""
    is_doubted: Mask
    indices: dict[str, Floats]
    notes: list[str]
    course: Floats
    """What the slope is of, in each year: decades, or the series of --against."""
    members: Floats | None = None
    """Shape (member, year), if `amounts` are an ensemble's mean."""

    @classmethod
    def of(
        cls, whole: xr.Dataset, table: xr.Dataset, indexer: dict[Any, int] | None = None
    ) -> "Series":
        """`table` is the result's table of years, and `indexer` picks the place from both."""
        at = {dim: [i] for dim, i in (indexer or {}).items()}
        result, table = whole.isel(at), table.isel(at)
        statement, members = None, None
        if (mean := ensemble_years(result, table)) is not None:
            statement, members = statement_of(result), _members(result, table)
            result, table = as_ensemble(result), mean
        if result["status"].size > 1:
            raise InputError(
                f"The result has several series, {dict(result.sizes)}. Give a place (--at LON,LAT "
                "or a name), and select one of any members (--select)."
            )
        if not result["n_valid"].any():
            raise InputError("That gridpoint has no data. Choose another.")
        statement, years = (
            _named(statement or statement_of(result), result),
            table["year"].to_numpy(),
        )
        amounts = np.ravel(table.get("amount", table["yearly"])) * series_scale(result)[0]
        indices = np.reshape(
            table.get("amount_index", table["yearly_index"]).values, (-1, years.size)
        )
        names = recorded(result, "index_names", [])
        flags, own = np.zeros(years.size), ""
        if "yearly_doubt" in table:
            flags = np.ravel(table["yearly_doubt"])
            (own,) = doubted_years.in_words(result, years, flags[None])
        notes = selection(result) + _notes(result, whole, own)
        by_name, course = dict(zip(names, indices, strict=False)), years / 10
        if AGAINST in table:
            course = np.ravel(table[AGAINST])
            against = recorded(result, "against", {})
            is_warming = against["units"] == "K"
            by_name["warming (°C)" if is_warming else against["name"]] = (
                course - course[0] * is_warming
            )
            notes.append(f"The lowest panel shows {against['name']}, smoothed.")
        return cls(result, statement, years, amounts, flags > 0, by_name, notes, course, members)

    @property
    def used(self) -> Floats:
        """The amounts behind the finding, with NaN for the years that it left out."""
        is_left_out = self.is_doubted & (not doubted_years.are_kept(self.result))
        if "finding_first_year" in self.result:
            is_left_out |= self.years < self.result["finding_first_year"].item()
            is_left_out |= self.years > self.result["finding_last_year"].item()
        return np.where(is_left_out, np.nan, self.amounts)

    @property
    def place(self) -> Place:
        return self.statement.places[0]


def _members(result: xr.Dataset, table: xr.Dataset) -> Floats:
    """Models differ more in their level than in their change, so each is shifted to the mean's."""
    mean = np.ravel(table[ENSEMBLE_AMOUNT])[: table.sizes["year"]]
    amounts = table["amount"].transpose(..., "year").to_numpy().reshape(-1, len(mean)).astype(float)
    amounts = amounts[np.isfinite(amounts + mean).any(axis=1)]
    if result["ensemble_models"] > 1:
        amounts -= np.nanmean(amounts - mean, axis=1, keepdims=True)
    return np.asarray(amounts * series_scale(result)[0])


def _named(statement: Statement, result: xr.Dataset) -> Statement:
    """A gridpoint has no name but its position."""
    if not statement.places:
        raise InputError("That gridpoint is outside the region. Choose another.")
    (place,) = statement.places
    if place.name or (found := lat_lon(result)) is None:
        return statement
    lat, lon = (float(np.ravel(degrees)[0]) for degrees in found)
    if np.isnan(lat + lon) or lat == lon == 0:  # CDO puts the mean of any region there
        return statement
    return replace(statement, places=[replace(place, name=position(lat, lon))])


def _notes(result: xr.Dataset, whole: xr.Dataset, own_years: str) -> list[str]:
    """The doubts are those of the whole result, but for other places' cover and doubted years."""
    statement = statement_of(whole)
    doubts = doubts_of(whole, statement, is_of_steps="finding_slope" not in whole)
    # A run has named the years of its only series already, and knew more of them.
    if as_ensemble(whole)["status"].size > 1 or "warnings" not in whole.attrs:
        doubts = [own_years, *(d for d in doubts if not doubted_years.is_summary_of_checks(d))]
    notes = [partly_covered(result), *(d for d in doubts if d != partly_covered(whole))]
    if (found := statement.found).tested > 1 and statement.test != "paper":
        among = f"among {found.tested:,} {statement.noun}"
        rate = f"at a false discovery rate of {100 * found.level:g}%"
        if (result[estimate_names(result, statement.test)[3]] <= found.level) & (
            outcomes(result, statement.test) == Outcome.NOT_REJECTED
        ):
            notes.insert(0, f"That p-value is not small enough {among}, {rate}.")
    return list(filter(None, notes))


def series_words(places: list[Series], look: Look) -> Words:
    """Each panel's title ends in its verdict, with the size, the interval and the p-value."""
    said = [sentences.finding(series.statement) for series in places]
    subjects = [series.statement.subject for series in places]
    if len(places) == 1:
        heading = sentences.heading(replace(places[0].statement, synthetic=False))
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
