"""`climrank export`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option


def export(
    results: Annotated[
        list[Path], Argument(metavar="RESULT", help="Result files, or their folder.")
    ],
    output: Annotated[
        Path | None,
        Option(help="A file, whose suffix is the format, or a folder. Default: beside the result."),
    ] = None,
    suffix: Annotated[
        str | None,
        Option("--format", metavar="csv|geojson|tif", help="Default: csv, or as --output ends."),
    ] = None,
) -> None:
    """Write stored results as CSV, GeoJSON or GeoTIFF."""
    from climrank.study import exporting

    for path in exporting.export(results, output, suffix):
        print(path)
