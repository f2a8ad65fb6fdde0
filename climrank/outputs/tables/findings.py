"""The table of findings: a row for each map, or for each area or gauge."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from climrank.outputs.decisions import RESTS_ON_DOUBT
from climrank.outputs.statement.record import Place, Statement, Tabulated
from climrank.outputs.statement.sentences import how_to_see
from climrank.outputs.statement.subject import short_labels
from climrank.outputs.tables.formats import Column, Table, records_as_csv
from climrank.outputs.wording import SYNTHETIC_NOTE, interval, joined, number, p_value
from climrank.result.measures import Size
from climrank.result.parts import Outcome

_NOT_UNDER_FDR = "none under the FDR"


@dataclass(frozen=True)
class Row:
    statement: Statement
    label: str
    """Of the result."""
    place: Place | None
    """None for a map, whose estimate is that of the region's mean."""

    @property
    def estimate(self) -> Size:
        return self.place.estimate if self.place else self.statement.region or Size()

    @property
    def mann_kendall(self) -> Size:
        return (self.place or self.statement).mann_kendall or Size()

    @property
    def years(self) -> str:
        """Those of the estimate."""
        if self.place:
            return self.place.years
        return self.statement.region_years or self.statement.subject.years

    @property
    def years_left_out(self) -> int | None:
        return self.place.years_left_out if self.place else None

    @property
    def map_p_value(self) -> float:
        return np.nan if self.place else self.statement.map_p_value

    @property
    def change(self) -> Size:
        """Between the two periods."""
        if (change := self.statement.between_periods) is None:
            return Size()
        return change.places.at(self.place.row) if self.place else change.region

    def size(self, one: Tabulated) -> Size:
        return one.places.at(self.place.row) if self.place and one.places else one.region

    def cell(self, heading: str) -> str:
        """Return a further measure's, with a star if it is significant."""
        one = next((one for one in self.statement.tabulated if one.heading == heading), None)
        if one is None:
            return "-"
        size = self.size(one)
        if not one.measure.decided_by or np.isnan(size.value):
            return _signed(size.value)
        is_significant = size.p_value <= 1 - self.statement.confidence
        if self.place and one.is_significant is not None:
            is_significant = one.is_significant[self.place.row]
        return _signed(size.value) + ("*" if is_significant else "")

    @property
    def emergence(self) -> float:
        change = self.statement.between_periods
        return float(change.emergence[self.place.row]) if change and self.place else np.nan

    @property
    def rising(self) -> str:
        votes = self.statement.votes
        return votes.rising_at(self.place.row) if votes and self.place else ""

    @property
    def finding(self) -> str:
        if self.statement.test == "paper":
            return "not tested"
        return _of_place(self.place, self.statement) if self.place else _of_map(self.statement)


def _of_place(place: Place, statement: Statement) -> str:
    if place.step is not None and place.outcome == Outcome.ABRUPT:
        return f"step of {number(place.step.size.value, True)} in {place.step.year}"
    if place.outcome == Outcome.NOT_REJECTED:
        return _NOT_UNDER_FDR if place.estimate.p_value <= statement.found.level else "none"
    if place.outcome == Outcome.ABRUPT and statement.n_resting_on_doubt:
        return RESTS_ON_DOUBT
    words = {Outcome.RISING: "rise", Outcome.FALLING: "fall", Outcome.ABRUPT: "break"}
    return words.get(place.outcome, "not tested")


def _of_map(statement: Statement) -> str:
    found, in_doubt = statement.found, statement.n_resting_on_doubt
    counts = {"rise": found.rising, "fall": found.falling, "step": found.abrupt - in_doubt}
    parts = [f"{n:,} {verb}{'s' * (n == 1)}" for verb, n in counts.items() if n]
    parts += [f"{in_doubt:,} resting on doubted years"] * bool(in_doubt)
    if not parts and _is_diffuse(statement):
        return f"jointly, but none of {found.tested:,}"
    return f"{', '.join(parts) or 'none'} of {found.tested:,}"


def _is_diffuse(statement: Statement) -> bool:
    return not statement.found.changed and statement.map_p_value <= statement.found.level


def rows_of(statements: Sequence[Statement], by_place: bool = True) -> list[Row]:
    labels = short_labels([statement.subject for statement in statements])
    rows = []
    for statement, label in zip(statements, labels, strict=True):
        places = statement.places if by_place or len(statement.places) == 1 else []
        rows += [Row(statement, label, place) for place in places] or [Row(statement, label, None)]
    return rows


def as_frame(rows: list[Row]) -> pd.DataFrame:
    records, has_left_out = [], any(row.years_left_out for row in rows)
    of_results = {row.label: row for row in rows}.values()
    for row in rows:
        record: dict[str, object] = {
            "result": row.label,
            "place": row.place.name if row.place else "",
            "years": row.years,
            "units": row.statement.slope_units,
            "slope": row.estimate.value,
            **{name: getattr(row.estimate, name) for name in ("low", "high", "percent", "p_value")},
            "finding": row.finding,
            "map_p_value": row.map_p_value,
            "synthetic": row.statement.synthetic,
        }
        if _has_mann_kendall(rows):
            record |= {"sen_slope": row.mann_kendall.value, "mk_p_value": row.mann_kendall.p_value}
        if has_left_out:
            record["years_left_out"] = row.years_left_out
        if any(other.statement.votes for other in of_results):
            record |= {
                "runs": row.statement.subject.runs,
                "rising": row.rising,
            }
        if any(other.statement.between_periods for other in of_results):
            change, between = row.change, row.statement.between_periods
            record |= {
                "periods": between.periods if between else "",
                "change": change.value,
                "change_low": change.low,
                "change_high": change.high,
                "change_percent": change.percent,
                "emergence_year": None if np.isnan(row.emergence) else int(row.emergence),
            }
        for one in row.statement.tabulated:
            record |= {name: getattr(row.size(one), part) for part, name in one.names.items()}
        records.append(record)
    return pd.DataFrame(records)


def as_csv(rows: list[Row]) -> str:
    """The frame, rounded as for people."""
    records = as_frame(rows).to_dict("records")
    return records_as_csv({str(k): _rounded(v, k) for k, v in record.items()} for record in records)


def _rounded(value: object, name: object) -> object:
    if not isinstance(value, float):
        return value
    if name == "emergence_year" and not np.isnan(value):
        return int(value)
    return None if np.isnan(value) else float(number(value).replace(",", ""))


def _has_mann_kendall(rows: list[Row]) -> bool:
    return any(row.statement.mann_kendall for row in rows)


def _signed(value: float) -> str:
    return "-" if np.isnan(value) else number(value, True)


def _limits(estimate: Size) -> str:
    return "-" if np.isnan(estimate.value) else interval(estimate)


def _with_limits(estimate: Size) -> str:
    return "-" if np.isnan(estimate.value) else f"{_signed(estimate.value)} ({interval(estimate)})"


def _units(row: Row, with_per: bool) -> str:
    return row.statement.slope_units if with_per else row.statement.units


def _p(value: float) -> str:
    return "-" if np.isnan(value) else p_value(value)


def columns(rows: list[Row]) -> list[Column]:
    """Leave out those that would be empty, or would repeat the caption in every row."""
    statements = [row.statement for row in rows]
    units = {statement.slope_units for statement in statements if statement.test != "paper"}
    pers = {statement.per for statement in statements}
    levels = {f"{100 * s.confidence:g}% " for s in statements if not np.isnan(s.confidence)}

    def column(name: str, cell: Callable[[Row], str], text: bool = False) -> Column:
        return Column(name, [cell(row) for row in rows], is_numeric=not text)

    headings = dict.fromkeys(one.heading for s in statements for one in s.tabulated)
    naming = [
        column("result", lambda row: row.label, text=True),
        column("name", lambda row: row.place.name if row.place else "", text=True),
        column("years", lambda row: row.years or "-", text=True),
    ]
    found = [one for one in naming if len(set(one.cells) - {"-"}) > 1] or naming[:1]
    found.append(column("years left out", lambda row: str(row.years_left_out or "-")))
    if len(units) > 1:
        found.append(column("units", partial(_units, with_per=len(pers) > 1), text=True))
    found += [
        column(
            min(units) if len(units) == 1 else min(pers) if len(pers) == 1 else "slope",
            lambda r: _signed(r.estimate.value),
        ),
        column(f"{min(levels) if len(levels) == 1 else ''}interval", lambda r: _limits(r.estimate)),
        column("%", lambda row: _signed(row.estimate.percent)),
        column("p", lambda row: _p(row.estimate.p_value)),
        column("map p", lambda row: _p(row.map_p_value)),
        column("finding", lambda row: row.finding, text=True),
        *(column(heading, partial(Row.cell, heading=heading)) for heading in headings),
        column("rising", lambda row: row.rising or "-"),
        column("change", lambda row: _with_limits(row.change)),
        column("change %", lambda row: _signed(row.change.percent)),
        column("emerges", lambda row: "-" if np.isnan(row.emergence) else f"{row.emergence:.0f}"),
        column(
            "Sen's slope" + " per decade" * (pers != {"per decade"}),
            lambda row: _signed(row.mann_kendall.value),
        ),
        column("Mann-Kendall p", lambda row: _p(row.mann_kendall.p_value)),
    ]
    return [one for one in found if set(one.cells) != {"-"}]


def findings_table(rows: list[Row], with_caveats: bool = True) -> Table:
    statements = list({id(row.statement): row.statement for row in rows}.values())
    notes = [
        *legend(rows),
        *untested_places(rows),
        *(_shared_caveats(statements) if with_caveats else ()),
    ]
    per = " or ".join(dict.fromkeys(statement.per for statement in statements))
    return Table(f"Change {per} in {shared_subject(statements)}", columns(rows), notes)


def shared_subject(statements: Sequence[Statement]) -> str:
    subjects = [statement.subject for statement in statements]
    amounts = list(dict.fromkeys(subject.amounts for subject in subjects))
    shortest = min(amounts, key=len)  # a comparison's words begin with its records'
    amounts = [words.removeprefix(f"{shortest}, ") for words in amounts]
    if len({subject.measure for subject in subjects}) > 1:
        amounts = [f"{len({s.measure for s in subjects})} measures of {subjects[0].quantity}"]
    elif len({subject.season for subject in subjects}) > 1:
        amounts = [f"{subjects[0].in_any_season} by season"]
    names = {place.name for s in statements for place in s.places}
    is_one_place = len(names) == 1 and all(s.places for s in statements) and min(names)
    parts = [joined(amounts) + (f" at {min(names)}" if is_one_place else "")]
    own_years = {place.years for s in statements for place in s.places if place.years}
    for aspect in (own_years or {s.years for s in subjects}, {s.adjustment for s in subjects}):
        parts += list(aspect) if len(aspect) == 1 else []
    return ", ".join(parts) + " (SYNTHETIC DATA)" * any(s.synthetic for s in statements)


def legend(rows: list[Row]) -> Iterator[str]:
    """Say what the numbers are of."""
    if synthetic := list(dict.fromkeys(row.label for row in rows if row.statement.synthetic)):
        yield f"{joined(synthetic)}: {SYNTHETIC_NOTE}"
    tested = [row for row in rows if row.statement.test != "paper"]
    notes = {row.label: row.statement.subject.percent_note for row in tested}
    is_shared = len(set(notes.values())) == 1
    yield from dict.fromkeys(
        note if is_shared else f"{label}: {note}" for label, note in notes.items() if note
    )
    rates = joined(list(dict.fromkeys(f"{100 * row.statement.found.level:g}%" for row in tested)))
    if maps := [row for row in tested if row.place is None]:
        noun = maps[0].statement.noun
        joint = "; map p tests them jointly" * any(not row.statement.votes for row in maps)
        sizes = f"Sizes and p are of the mean over the {noun}{joint}. "
        yield (
            f"{sizes * any(row.statement.region for row in maps)}The finding counts single "
            f"{noun}, at a false discovery rate (FDR) of {rates}."
        )
    if further := {one.legend: one for row in tested for one in row.statement.tabulated}:
        has_stars = any(one.measure.decided_by for one in further.values())
        yield "; ".join(further) + (". A star marks a significant one." if has_stars else ".")
    yield from _of_projections(tested)
    advice: dict[str, list[str]] = {}
    for row in maps:
        if _is_diffuse(row.statement):
            advice.setdefault(how_to_see(row.statement), []).append(row.label)
    yield from (f"{joined(labels)}: {text}" for text, labels in advice.items())
    if any(row.place and row.statement.found.tested > 1 for row in tested):
        yield f"Each p is the place's own. The finding has a false discovery rate (FDR) of {rates}."
    if any(row.place is None and row.statement.mann_kendall for row in rows):
        yield "For a map, Mann-Kendall's numbers are medians over its tested places."


def _of_projections(rows: list[Row]) -> Iterator[str]:
    statements, alike = {row.label: row.statement for row in rows}, dict[str, list[str]]()
    for label, statement in statements.items():
        if votes := statement.votes:
            text = f"The mean of {votes.runs}, tested across the {votes.voters}."
            alike.setdefault(text, []).append(label)
        if change := statement.between_periods:
            text = f"The change is {change.periods}, in {statement.units or 'the same units'}"
            text += ", with no index taken out" if statement.subject.is_adjusted else ""
            alike.setdefault(f"{text}.", []).append(label)
    for text, labels in alike.items():
        yield text if len(labels) == len(statements) else f"{joined(labels)}: {text}"


def untested_places(rows: list[Row]) -> Iterator[str]:
    alike: dict[str, list[str]] = {}
    for row in rows:
        if row.place and row.place.untested:
            alike.setdefault(row.place.untested, []).append(row.place.name or row.label)
        elif row.place is None and row.statement.test == "paper":
            for reason in row.statement.untested:
                alike.setdefault(reason, []).append(row.label)
    for reason, names in alike.items():
        yield f"Not tested, {joined(list(dict.fromkeys(names)))}: {reason}."


def _shared_caveats(statements: Sequence[Statement]) -> Iterator[str]:
    """Say each caveat once, with the results that it concerns."""
    labels = short_labels([statement.subject for statement in statements])
    concerned: dict[str, list[str]] = {}
    for label, statement in zip(labels, statements, strict=True):
        for note in statement.caveats:
            concerned.setdefault(note.text, []).append(label)
    for text, own in concerned.items():
        yield f"Take care{'' if len(own) == len(labels) else f' ({joined(own)})'}: {text}"
