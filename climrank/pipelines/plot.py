"""`climrank plot`."""

from pathlib import Path
from typing import Annotated, Any, cast

from typer import Argument, Option


def plot(
    results: Annotated[
        list[Path], Argument(metavar="RESULT", help="Result files, or their folder.")
    ],
    kind: Annotated[
        str,
        Option(metavar="NAME", help="rejections, slope, gain, gridpoint, scenarios or agreement."),
    ] = "rejections",
    test: Annotated[
        str | None,
        Option(metavar="NAME", help="paper, robust or fdr. Default: paper; for a slope, fdr."),
    ] = None,
    percent: Annotated[
        bool, Option("--percent", help="Show the slope as a share of the mean.")
    ] = False,
    at: Annotated[
        str | None, Option(metavar="LON,LAT", help="The place, for --kind gridpoint.")
    ] = None,
    select: Annotated[
        list[str] | None, Option(metavar="DIM=VALUE", help="One member or level.")
    ] = None,
    output: Annotated[
        Path | None, Option(help="A file or a folder. Default: beside the result.")
    ] = None,
    suffix: Annotated[
        str, Option("--format", metavar="png|pdf|svg", help="Unless --output names a file.")
    ] = "png",
) -> None:
    """Draw figures from stored results."""
    from climrank.study import drawing

    wanted = drawing.Drawing(kind, cast(Any, test), percent, at, select or [])
    for path in drawing.plot(results, wanted, output, suffix):
        print(path)
