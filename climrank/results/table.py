"""The table of findings and the statement's words, for stored results and for Python."""

from pathlib import Path

import pandas as pd

from climrank.core.errors import require_choice
from climrank.core.files import write_whole
from climrank.outputs.ownership import require_our_table
from climrank.outputs.statement import methods, sentences
from climrank.outputs.statement.record import Statement, statement_of
from climrank.outputs.tables import findings, formats
from climrank.results.sources import Several, as_results

_FORMATS = {
    ".md": lambda rows: formats.as_markdown(findings.findings_table(rows)),
    ".tex": lambda rows: formats.as_latex(findings.findings_table(rows)),
    ".csv": findings.as_csv,
}


def _statements(given: Several) -> list[Statement]:
    results = enumerate(as_results(given, with_years=False), 1)
    return [statement_of(r.named(r.about.scenario or f"result {i}")) for i, r in results]


def table(results: Several) -> pd.DataFrame:
    """Return the findings, with a row for each result, or for each of its areas or gauges.

    `results` is a result, a file or a folder; or a list of those; or a mapping from names to
    them, as `run` returns. `slope`, `low` and `high` are in `units`, and `percent` is the slope as
    a share of the mean. In a map's row they and `p_value` are those of the region's mean.
    `years_left_out` counts a place's doubted years, and is there only if some were left out.
    """
    return findings.as_frame(findings.rows_of(_statements(results)))


def describe(result: Several) -> str:
    """Return the finding, a caption for its figure, and a methods paragraph with references.

    It takes what `table` takes. Several results share one methods paragraph.
    """
    statements = _statements(result)
    parts = []
    for statement in statements:
        name = f" ({statement.subject.scenario})" if len(statements) > 1 else ""
        said = " ".join([f"{sentences.heading(statement)}.", *sentences.paragraphs(statement)])
        parts += [f"Finding{name}: {said}", f"Caption{name}: {sentences.caption(statement)}"]
    text, references = methods.paragraph([statement.methods for statement in statements])
    return "\n\n".join([*parts, f"Methods: {text}", "\n".join(["References:", *references])])


def tabulate(names: list[Path], output: Path | None) -> str:
    """Write the table and return the file's name; or, with no file, return the table as text."""
    if output is not None:
        require_choice("table format (the end of --output)", output.suffix.lower(), _FORMATS)
        require_our_table(output)
    rows = findings.rows_of(_statements(names))
    if output is None:
        return "\n".join(formats.as_text(findings.findings_table(rows)))
    write_whole(output, _FORMATS[output.suffix.lower()](rows))
    return str(output)
