"""What a run prints: the finding, and then Table 6.1."""

from dataclasses import replace

from climrank.core.schema import TESTS, TestName
from climrank.outputs.statement import sentences
from climrank.outputs.statement.record import Statement
from climrank.outputs.tables import findings
from climrank.outputs.tables.formats import Table, as_text, filled
from climrank.outputs.tables.summary import TABLE_6_1, SummaryRow, cautions, count_columns
from climrank.outputs.wording import one_line

MOST_NAMED = 60
"""With more places, neither the terminal nor a map names them."""
_MOST_IN_WORDS = 3
"""More results than this are told in one table."""


def printed(rows: list[SummaryRow], all_tests: bool = False) -> str:
    statements = [row.statement for row in rows if row.statement]
    if len(statements) > _MOST_IN_WORDS:
        parts = [as_text(findings.findings_table(findings.rows_of(statements, by_place=False)))]
    else:
        parts = [in_words(statement) for statement in statements]
    return "\n\n".join("\n".join(lines) for lines in [*parts, _counts(rows, all_tests)]) + "\n"


def in_words(statement: Statement) -> list[str]:
    heading = filter(None, [one_line(statement.subject.scenario), sentences.heading(statement)])
    lines = [". ".join(heading) + ".", *sentences.paragraphs(statement)]
    lines = list(map(filled, lines))
    if 1 < len(statement.places) <= MOST_NAMED and statement.test != "paper":
        rows = findings.rows_of([statement])
        lines += ["", *as_text(Table("", findings.columns(rows), []))]
    return lines


def _counts(rows: list[SummaryRow], all_tests: bool) -> list[str]:
    tests: tuple[TestName, ...] = tuple(TESTS) if all_tests else ("paper",)
    columns, caption, notes = count_columns(rows, tests), TABLE_6_1, cautions(rows)
    if not all_tests:
        columns = [replace(column, above="") for column in columns]
        levels = {row.counts["paper"].level for row in rows if row.counts}
        caption += ", by the paper's test" + f" at {100 * max(levels, default=0):g}%" * (
            len(levels) == 1
        )
    statements = [row.statement for row in rows if row.statement]
    if len(statements) > _MOST_IN_WORDS:
        notes += _differences(statements)
    return as_text(Table(caption, columns, notes))


def _differences(statements: list[Statement]) -> list[str]:
    """Give the reason for the result in which the two answers differ most."""
    differing = [statement for statement in statements if statement.difference]
    if not differing:
        return []
    most = max(differing, key=lambda s: abs(s.counts["paper"].rejected - s.found.changed))
    return [f"Furthest from the finding is {most.subject.scenario}. {most.difference}"]
