"""The summary as terminal text, CSV, Markdown and LaTeX. Names stay text in each."""

import csv
import io
import re
import textwrap
from collections.abc import Callable

from climrank.core.schema import TESTS, TestName
from climrank.outputs.places import HEADER
from climrank.outputs.summary import Counts, Row, notes

CAPTION = "Rejection and non-rejection of the hypothesis of no trend"

_CSV_COUNTS = ("rejected", "not_rejected", "not_tested", "rising", "falling", "area_share", "level")
_LATEX = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "–": "--"},
    **{"[": "{[}", "]": "{]}", "*": "{*}"},  # after \\ these would be read as its arguments
}


def layout(rows: list[Row]) -> tuple[list[tuple[str, list[str]]], list[list[str]]]:
    """Return the column groups with their headings, and each row's cells."""
    tests = {
        k: t for k, t in TESTS.items() if not t.is_optional or any(k in r.counts for r in rows)
    }
    groups = [
        ("", ["scenario"]),
        *((test.heading, list(test.columns)) for test in tests.values()),
        ("field", ["significant"]),
    ]
    with_published = any(row.published for row in rows)
    body = []
    for row in rows:
        marks = " (synthetic)" * row.synthetic + " (FAILED)" * bool(row.failure)
        cells = [" ".join(row.scenario.split()) + marks]
        for name, test in tests.items():
            cells += [_cell(row.counts.get(name), column) for column in test.columns]
        cells.append({True: "yes", False: "no", None: "-"}[row.field_significant])
        if with_published:
            cells.append(" / ".join(map(str, row.published or "-")))
        body.append(cells)
    return groups + [("paper's", ["published"])] * with_published, body


def _cell(counts: Counts | None, column: str) -> str:
    if column == "area":
        return "-" if counts is None or counts.area_share is None else f"{counts.area_share:.0%}"
    return str(
        getattr(counts, {"break": "explained_by_break"}.get(column, column.replace(" ", "_")), "-")
    )


def as_text(rows: list[Row]) -> str:
    groups, body = layout(rows)
    table = [[name for _, names in groups for name in names], *body]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    top, lines, start = [], [[] for _ in table], 0  # type: ignore[var-annotated]
    for heading, names in groups:
        span = range(start, start + len(names))
        for line, cells in zip(lines, table, strict=True):
            line.append(
                " ".join(
                    cells[i].rjust(widths[i]) if i else cells[i].ljust(widths[i]) for i in span
                )
            )
        top.append(heading.center(len(lines[0][-1])))
        start = span.stop
    drawn = [" | ".join(parts).rstrip() for parts in (top, *lines)]
    drawn.insert(2, "-+-".join("-" * len(part) for part in lines[0]))
    below = [
        textwrap.fill(note, 100, break_long_words=False, break_on_hyphens=False)
        for note in notes(rows)
    ]
    places = [line for row in rows if row.places for line in _places_as_text(*row.places)]
    return "\n".join([*places, CAPTION, "", *drawn, "", *below]) + "\n"


def _places_as_text(title: str, lines: list[list[str]]) -> list[str]:
    table = [HEADER, *([cells[0][:30], *cells[1:]] for cells in lines)]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    drawn = (
        "  ".join(
            f"{cell:{side}{width}}"
            for cell, side, width in zip(cells, "<<>>><", widths, strict=True)
        ).rstrip()
        for cells in table
    )
    return [title, "", *drawn, ""]


def as_csv(rows: list[Row]) -> str:
    table = [_csv_row(row) for row in rows]
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(table[0])
    writer.writerows(map(_csv_cell, cells.values()) for cells in table)
    return out.getvalue()


def _csv_row(row: Row) -> dict[str, object]:
    """Programs count on the order of the columns, so new ones go to the end."""

    def counts(tests: list[TestName], columns: tuple[str, ...]) -> dict[str, object]:
        return {
            f"{TESTS[test].prefix.lower()}_{column}".lstrip("_"): getattr(
                row.counts.get(test), column, None
            )
            for test in tests
            for column in columns
        }

    published = row.published or (None, None)
    return {
        "scenario": row.scenario,
        **counts(list(TESTS)[:3], _CSV_COUNTS),
        "field_p_value": row.field_p_value,
        "field_significant": row.field_significant,
        "synthetic": row.synthetic if row.counts else None,
        "published_rejected": published[0],
        "published_not_rejected": published[1],
        "series": row.subject,
        "failure": row.failure,
        **counts(list(TESTS)[3:], _CSV_COUNTS),
        **counts(["finding"], ("explained_by_break",)),
    }


def _csv_cell(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):  # a spreadsheet would run these as formulas
        return "'" + value if re.match(r"\s*[=+\-@]|[\t\r]", value) else value
    return f"{value:.6g}" if isinstance(value, float) else value


def _markdown(text: str) -> str:
    plain = re.sub(r"([\\`*_\[\]|#$~!])", r"\\\1", " ".join(text.split()))
    return plain.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")


def as_markdown(rows: list[Row]) -> str:
    groups, body = layout(rows)
    short = {test.heading: f"{test.prefix} ".lstrip() for test in TESTS.values()}
    short["field"] = "field "
    header = [short.get(heading, "") + name for heading, names in groups for name in names]
    table = [
        header,
        [":--"] + ["--:"] * (len(header) - 1),
        *([_markdown(c) for c in r] for r in body),
    ]
    lines = "\n".join(f"| {' | '.join(cells)} |" for cells in table)
    return "\n\n".join([f"**{CAPTION}**", lines, *map(_markdown, notes(rows))]) + "\n"


def _latex(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in " ".join(text.split()))


def as_latex(rows: list[Row]) -> str:
    groups, body = layout(rows)
    columns = "|".join("r" * len(names) for _, names in groups[1:])
    top = [rf"\multicolumn{{{len(names)}}}{{c|}}{{{heading}}}" for heading, names in groups[1:]]
    short = {
        "rejected": "rej.",
        "not rejected": "not rej.",
        "not tested": "untested",
        "significant": "signif.",
    }
    header = [short.get(name, name) for _, names in groups for name in names]
    lines = [
        r"\begin{table}",
        rf"\caption{{{CAPTION}}}",
        r"\centering\scriptsize\setlength{\tabcolsep}{2pt}",
        rf"\begin{{tabular}}{{|l|{columns}|}}",
        r"\hline",
        *(" & ".join(cells) + r" \\" for cells in (["", *top], header)),
        r"\hline",
        *(" & ".join(map(_latex, cells)) + r" \\" for cells in body),
        r"\hline",
        r"\end{tabular}",
        r"\par\smallskip\raggedright",
        *(_latex(note) + r"\par" for note in notes(rows)),
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


TABLE_FORMATS: dict[str, Callable[[list[Row]], str]] = {
    "csv": as_csv,
    "md": as_markdown,
    "tex": as_latex,
}
