"""The summary of a folder: Table 6.1 with the finding beside it, and every test's counts as CSV."""

from dataclasses import dataclass, replace

import numpy as np

from climrank.core.schema import TESTS, TestName
from climrank.outputs.statement.counts import Counts
from climrank.outputs.statement.record import Statement, statement_of
from climrank.outputs.tables.formats import Column, Table, as_latex, as_markdown, records_as_csv
from climrank.outputs.wording import PAPER, SYNTHETIC_NOTE, one_line, recorded_subject
from climrank.result.model import Result

CAPTION = "Rejection and non-rejection of the hypothesis of no trend"
TABLE_6_1 = f"Table 6.1. {CAPTION}"
SUMMARY_FILES = ("summary.csv", "summary.md", "summary.tex")
TWO_ANSWERS: tuple[TestName, ...] = ("paper", "finding", "mann-kendall")
"""What people are shown unless they ask for more. Mann-Kendall runs only if asked for."""

_CSV_COUNTS = ("rejected", "not_rejected", "not_tested", "rising", "falling", "area_share", "level")


@dataclass(frozen=True)
class SummaryRow:
    """One scenario. It has no statement if it failed, and left no earlier result."""

    scenario: str
    statement: Statement | None = None
    series: str = ""
    field_p_value: float | None = None
    synthetic_advice: str = ""
    published: tuple[int, ...] = ()
    published_note: str = ""
    failure: str = ""

    @classmethod
    def of(cls, result: Result) -> "SummaryRow":
        about, statement, field_p_value = result.about, statement_of(result), None
        if "fdr" in statement.counts:
            field_p_value = float(np.fmin.reduce(result.runs.tests["fdr"].p_value))
        return cls(
            scenario=about.scenario,
            statement=statement,
            series=recorded_subject(about),
            field_p_value=field_p_value,
            synthetic_advice=about.synthetic_advice,
            published=() if about.is_synthetic else about.published_counts,
            published_note=about.provenance.get("published_note", ""),
        )

    @property
    def counts(self) -> dict[TestName, Counts]:
        return self.statement.counts if self.statement else {}

    def shown(self, test: TestName) -> Counts | None:
        """People are shown an ensemble's finding, and not its members'."""
        if self.statement and self.statement.votes and test == "finding":
            return self.statement.found
        return self.counts.get(test)

    @property
    def synthetic(self) -> bool:
        return self.statement is not None and self.statement.synthetic

    @property
    def field_significant(self) -> bool | None:
        """Wilks (2016): the field is significant if the FDR procedure rejects anywhere."""
        return self.counts["fdr"].rejected > 0 if "fdr" in self.counts else None

    @property
    def marked_name(self) -> str:
        return (
            one_line(self.scenario)
            + " (synthetic)" * self.synthetic
            + " (FAILED)" * bool(self.failure)
        )


def count_columns(rows: list[SummaryRow], tests: tuple[TestName, ...]) -> list[Column]:
    """The scenarios' names, and the counts of those of the tests that ran somewhere."""
    columns = [Column("scenario", [row.marked_name for row in rows], is_numeric=False)]
    for name in tests:
        test = TESTS[name]
        if name == "paper" or any(name in row.counts for row in rows):
            columns += [
                Column(column, [_cell(row.shown(name), column) for row in rows], test.heading)
                for column in test.columns
            ]
        if name == "paper" and any(row.published for row in rows):
            cells = [" / ".join(map(str, row.published or "-")) for row in rows]
            columns.append(Column("published", cells, test.heading))
    return columns


def _cell(counts: Counts | None, column: str) -> str:
    if counts is None:
        return "-"
    if column == "area":
        return "-" if counts.area_share is None else f"{counts.area_share:.0%}"
    return str(getattr(counts, column.replace(" ", "_")))


def table_6_1(rows: list[SummaryRow], tests: tuple[TestName, ...] = TWO_ANSWERS) -> Table:
    return Table(TABLE_6_1, count_columns(rows, tests), [*_what_was_tested(rows), *cautions(rows)])


def cautions(rows: list[SummaryRow]) -> list[str]:
    """Return what no copy of the table may lack."""
    found = []
    if synthetic := [row for row in rows if row.synthetic]:
        advice = dict.fromkeys(row.synthetic_advice for row in synthetic)
        found.append(" ".join([f"{_names(synthetic)}: {SYNTHETIC_NOTE}", *advice]).strip())
    for row in rows:
        if row.failure:
            earlier = " Its counts are from an earlier run." if row.counts else ""
            found.append(f"{row.scenario} FAILED: {row.failure}{earlier}")
    if ensembles := [row for row in rows if row.statement and row.statement.votes]:
        found.append(
            f"{_names(ensembles)}: the paper's test is counted for each run, and the finding once "
            "for all runs together."
        )
    if any(row.published for row in rows):
        found.append(
            f"Published: rejected / not rejected in Table 6.1 of {PAPER}, "
            "for daily data, 1961-2100, on 888 gridpoints at level 0.05."
        )
    return found + list(dict.fromkeys(row.published_note for row in rows if row.published_note))


def _what_was_tested(rows: list[SummaryRow]) -> list[str]:
    """Return a sentence for each set of scenarios with the same series and levels."""
    alike: dict[str, list[SummaryRow]] = {}
    for row in rows:
        if (statement := row.statement) is not None:
            subject = statement.subject
            text = (
                f"{subject.steps}{subject.in_runs}, {subject.of_named_tests.years}, "
                f"{subject.adjustment}; level {row.counts['paper'].level:g}"
            )
            if "finding" in row.counts:
                own = f", of {subject.years}," if subject.has_other_years else ""
                level = row.counts["finding"].level
                text += f"; the finding{own} at a false discovery rate of {level:g}"
            alike.setdefault(text, []).append(row)
    found = [f"{_names(group)}: {text}." for text, group in alike.items()]
    if any(row.statement and row.statement.difference for row in rows):
        found.append(
            "The paper's test ranks the time steps and takes them as independent. Whether the "
            "amount has changed is told by the finding."
        )
    return found


def _names(rows: list[SummaryRow]) -> str:
    return ", ".join(row.scenario for row in rows)


def summary_files(rows: list[SummaryRow], all_tests: bool = False) -> dict[str, str]:
    table = table_6_1(rows, tuple(TESTS) if all_tests else TWO_ANSWERS)
    numbered_by_latex = replace(table, caption=f"{CAPTION}, as in Table 6.1 of {PAPER}")
    texts = (as_csv(rows), as_markdown(table), as_latex(numbered_by_latex))
    return dict(zip(SUMMARY_FILES, texts, strict=True))


def as_csv(rows: list[SummaryRow]) -> str:
    if not any(row.statement and row.statement.votes for row in rows):
        return records_as_csv(map(_csv_row, rows))
    return records_as_csv(_csv_row(row) | _ensemble_cells(row.statement) for row in rows)


def _ensemble_cells(statement: Statement | None) -> dict[str, object]:
    found = statement.found if statement and statement.votes else None
    return {f"ensemble_{column}": getattr(found, column, None) for column in _CSV_COUNTS}


def _csv_row(row: SummaryRow) -> dict[str, object]:
    """Programs count on the order of the columns, so new ones go to the end."""

    def counts(tests: list[TestName]) -> dict[str, object]:
        cells: dict[str, object] = {}
        for test in tests:
            for column in _CSV_COUNTS:
                name = f"{TESTS[test].prefix.lower()}_{column}".lstrip("_")
                cells[name] = getattr(row.counts.get(test), column, None)
        return cells

    published = row.published or (None, None)
    return {
        "scenario": row.scenario,
        **counts(list(TESTS)[:3]),
        "field_p_value": row.field_p_value,
        "field_significant": row.field_significant,
        "synthetic": row.synthetic if row.counts else None,
        "published_rejected": published[0],
        "published_not_rejected": published[1],
        "series": row.series,
        "failure": row.failure,
        **counts(list(TESTS)[3:]),
        "finding_explained_by_break": getattr(row.counts.get("finding"), "abrupt", None),
    }
