"""report.html: one offline page with the statements, maps and series to explore, and the tables."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from importlib.resources import files
from typing import Any

import jinja2
from markupsafe import Markup

from climrank.outputs.decisions import OUTCOME_COLOURS, OUTCOME_LABELS
from climrank.outputs.report.packing import Room
from climrank.outputs.report.view import has_view, view_of
from climrank.outputs.statement import methods, sentences
from climrank.outputs.statement.record import Statement, statement_of
from climrank.outputs.statement.subject import short_labels
from climrank.outputs.tables.findings import findings_table, rows_of
from climrank.outputs.tables.formats import Table
from climrank.outputs.tables.summary import SummaryRow, table_6_1
from climrank.outputs.wording import joined
from climrank.result.attributes import attributes_of
from climrank.result.model import Result
from climrank.result.parts import Outcome

BUDGET = 9_000_000
"""Bytes, for the arrays of all results."""
MOST_ROWS = 300
"""With more areas and gauges than this, the table of findings has a row for each result."""

_LEAST_BYTES = 40
"""For each series, below which the members' maps would hold little but their colours."""
_PROVENANCE = (
    "scenario",
    "command",
    "history",
    "climrank_version",
    "period",
    "calendar_of_input",
    "index",
    "options",
    "input_files",
    "stores",
)
_SCRIPTS = ("common.js", "layers.js", "map.js", "marks.js", "chart.js", "place.js", "report.js")
"""They are joined into one, in this order."""


def render_report(rows: list[SummaryRow], results: Iterable[Result]) -> str:
    """Return the page. `results` are those of the rows with a statement, read one at a time."""
    statements = [row.statement for row in rows if row.statement]
    labels = short_labels([statement.subject for statement in statements])
    sections: list[dict[str, Any]] = []
    views: list[dict[str, Any]] = []
    bytes_left = BUDGET
    for label, statement, result in zip(labels, statements, results, strict=True):
        share, view = bytes_left // (len(statements) - len(sections)), len(views)
        room = Room(share, {})
        for suffix, seen, said in _ways_to_see(result, statement, share):
            room = Room(room.left, {})
            views.append(view_of(seen, said, room) | {"label": label + suffix, "of": view})
        bytes_left -= share - room.left
        shown = view if len(views) > view else None
        sections.append(_section(result, statement) | {"label": label, "view": shown})
    paragraph, references = methods.paragraph([statement.methods for statement in statements])
    page = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined).from_string(
        _asset("report.html")
    )
    return page.render(
        synthetic=[row.scenario for row in rows if row.synthetic],
        failed=[row.scenario for row in rows if row.failure],
        sections=sections,
        findings=_findings(statements) if statements else None,
        counts=table_6_1(rows),
        housekeeping=_said_once(sections),
        methods=paragraph,
        references=references,
        data={
            "views": views,
            "labels": OUTCOME_LABELS,
            "colours": OUTCOME_COLOURS,
            "outcomes": {outcome.name: outcome.value for outcome in Outcome},
        },
        style=Markup(_asset("report.css")),
        script=Markup("\n".join(map(_asset, _SCRIPTS))),
    )


def _ways_to_see(
    result: Result, statement: Statement, share: int
) -> Iterator[tuple[str, Result, Statement]]:
    """An ensemble comes first, and then its members, if their maps fit in the result's bytes."""
    if not has_view(result):
        return
    yield "", result, statement
    members = result.members
    if members and has_view(members) and _LEAST_BYTES * members.places.size < share:
        yield ", each member", members, statement_of(members)


def _section(result: Result, statement: Statement) -> dict[str, Any]:
    attrs = attributes_of(result.about)
    return {
        "heading": sentences.heading(statement),
        "paragraphs": sentences.paragraphs(statement),
        "warnings": [note.text for note in result.notes if not note.is_caveat],
        "provenance": {key: attrs[key] for key in _PROVENANCE if key in attrs},
    }


def _findings(statements: list[Statement]) -> Table:
    """The caveats of a single result are on the screen already. Of several, only one's are."""
    by_place = sum(len(statement.places) for statement in statements) <= MOST_ROWS
    table = findings_table(rows_of(statements, by_place), with_caveats=len(statements) > 1)
    if by_place:
        return table
    return replace(
        table, notes=[*table.notes, "For a row for each area or gauge, use climrank table."]
    )


def _said_once(sections: list[dict[str, Any]]) -> list[str]:
    """Return each warning, after the results that it concerns unless those are all."""
    concerned: dict[str, list[str]] = {}
    for section in sections:
        for warning in dict.fromkeys(section["warnings"]):
            concerned.setdefault(warning, []).append(section["label"])
    return [
        warning if len(own) == len(sections) else f"{joined(own)}: {warning}"
        for warning, own in concerned.items()
    ]


def _asset(name: str) -> str:
    return (files("climrank.outputs.report") / name).read_text(encoding="utf-8")
