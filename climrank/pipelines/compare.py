"""`climrank compare`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def compare(
    a: Annotated[Path, Argument(metavar="A", help="A result file.")],
    b: Annotated[Path, Argument(metavar="B", help="Another. Percentages are of its mean.")],
    output: Annotated[
        Path | None,
        Option(metavar="FILE", help="For the result; ends in .nc. Default: only print it."),
    ] = None,
) -> None:
    """Test whether two records, or two scenarios, drift apart: the finding for A minus B."""
    from climrank.outputs.statement.record import statement_of
    from climrank.outputs.tables.terminal import in_words
    from climrank.result.dataset import from_dataset
    from climrank.results.compare import compared

    print("\n".join(in_words(statement_of(from_dataset(compared(a, b, output))))))
