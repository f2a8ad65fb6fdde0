"""`climrank plot`."""

from pathlib import Path
from typing import Annotated, Any, cast

from typer import Argument, Context, Option


def plot(
    context: Context,
    results: Annotated[
        list[Path], Argument(metavar="RESULT", help="Result files, or their folder.")
    ],
    kind: Annotated[
        str,
        Option(
            metavar="NAME",
            help="finding, overview, change, emergence, rejections, slope, effect, composites, "
            "leads, windows, breaks, gain, gridpoint, comparison, scenarios or agreement. By "
            "default the finding is drawn too.",
        ),
    ] = "rejections",
    test: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="paper, robust, fdr, finding or mann-kendall. Default: paper; for a slope, "
            "finding.",
        ),
    ] = None,
    percent: Annotated[
        bool, Option("--percent", help="Show values as a share of the mean.")
    ] = False,
    at: Annotated[
        str | None,
        Option(metavar="LON,LAT", help="The place, or its name, for a gridpoint or comparison."),
    ] = None,
    select: Annotated[
        list[str] | None, Option(metavar="DIM=VALUE", help="One member or level.")
    ] = None,
    output: Annotated[
        Path | None, Option(help="A file or a folder. Default: beside the result.")
    ] = None,
    suffix: Annotated[
        str, Option("--format", metavar="png|pdf|svg|tif", help="Unless --output names a file.")
    ] = "png",
    panels: Annotated[
        bool, Option("--panels", help="Put the results in one figure, with one legend.")
    ] = False,
    title: Annotated[str | None, Option(metavar="TEXT", help='The heading; "" for none.')] = None,
    limit: Annotated[float | None, Option(metavar="X", help="Where the colour scale ends.")] = None,
    cmap: Annotated[str | None, Option(metavar="NAME", help="A Matplotlib colour map.")] = None,
    size: Annotated[str | None, Option(metavar="W|WxH", help="In inches.")] = None,
    outlines: Annotated[
        str | None, Option(metavar="FILE", help="Polygons to draw over the map.")
    ] = None,
    columns: Annotated[int | None, Option(metavar="N", help="Panels in a row.")] = None,
    labels: Annotated[str | None, Option(metavar="A,B,...", help="One for each panel.")] = None,
    caption: Annotated[
        Path | None,
        Option(metavar="FILE", help="Put the heading and the notes in this text file instead."),
    ] = None,
    dpi: Annotated[int, Option(metavar="N", help="Dots per inch.")] = 300,
) -> None:
    """Draw figures from stored results."""
    from climrank.results import plot as drawing

    look = drawing.look_from(title, limit, cmap, size, outlines, columns, labels)
    source = context.get_parameter_source("kind")
    is_plain = source is not None and source.name == "DEFAULT"
    wanted = drawing.Drawing(
        kind, cast(Any, test), percent, at, select or [], panels, look, is_plain
    )
    for path in drawing.plot(results, wanted, drawing.Files(output, suffix, dpi, caption)):
        print(path)
