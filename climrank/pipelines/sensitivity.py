"""`climrank sensitivity`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def sensitivity(
    result: Annotated[Path, Argument(metavar="RESULT", help="A result file.")],
    covariate: Annotated[
        list[str] | None,
        Option(metavar="FILE", help="Another index, to try instead of the run's and beside them."),
    ] = None,
    output: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Ends in .md, .tex or .csv. The trend by first and last year is drawn beside it, "
            "as NAME_windows.png. A figure's ending gives only that.",
        ),
    ] = None,
) -> None:
    """Show whether a trend holds without the index, a decade or a year."""
    from climrank.results.sensitivity import check

    for line in check(result, covariate or [], output):
        print(line)
