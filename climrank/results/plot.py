"""Figures from stored results."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes

from climrank.analysis.years.sensitivity import windows
from climrank.core.errors import InputError, listed, require_choice
from climrank.core.files import storable, write_whole
from climrank.core.schema import TESTS, TestName
from climrank.outputs import layers
from climrank.outputs.figures.comparison import draw_comparison
from climrank.outputs.figures.figure import DPI, FORMATS, save
from climrank.outputs.figures.layout import draw
from climrank.outputs.figures.look import Look
from climrank.outputs.figures.panel import panel_of
from climrank.outputs.figures.place import draw_series
from climrank.outputs.figures.region import draw_leads, draw_windows
from climrank.outputs.figures.series import Series, is_one_series, series_caption
from climrank.outputs.figures.words import map_caption
from climrank.outputs.ownership import CAPTION_END, UNMARKED_RELEASE, require_our_caption
from climrank.result.measures import MEASURES
from climrank.result.model import Result
from climrank.result.store import read_result
from climrank.results.place import indexer_of, selected, series_at
from climrank.study.folder import result_paths


@dataclass(frozen=True)
class Drawing:
    kind: str
    test: TestName | None
    percent: bool
    at: str | None
    select: list[str]
    panels: bool = False
    look: Look = Look()  # noqa: RUF009
    is_plain: bool = False
    """No kind was asked for, so the finding is drawn too."""


@dataclass(frozen=True)
class Files:
    output: Path | None = None
    suffix: str = "png"
    dpi: int = DPI
    caption: Path | None = None

    def __post_init__(self) -> None:
        require_choice("figure format", self.suffix, FORMATS)
        if not 50 <= self.dpi <= 2400:
            raise InputError(f"--dpi must be from 50 to 2400, not {self.dpi}.")
        if self.caption is not None:
            if self.caption.suffix.lower().lstrip(".") in (*FORMATS, "nc"):
                raise InputError("A caption is text. Give --caption a name such as figure1.txt.")
            require_our_caption(self.caption)

    @property
    def named(self) -> Path | None:
        """`output`, if that is a file and not a folder."""
        output = self.output
        return output if output is not None and output.suffix and not output.is_dir() else None


def _of_measures(kind: str, result: Result, drawing: Drawing) -> list[layers.Layer]:
    return layers.of_kind(result, kind, drawing.percent)


_LAYERS: dict[str, Callable[[Result, Drawing], list[layers.Layer]]] = {
    "finding": lambda r, d: [layers.slope(r, r.reported_test, d.percent)],
    "overview": lambda r, d: layers.overview(r),
    "rejections": lambda r, d: [layers.decisions(r, d.test or "paper")],
    "slope": lambda r, d: [layers.slope(r, d.test or r.reported_test, d.percent)],
    "breaks": lambda r, d: [layers.breaks(r)],
    "change": lambda r, d: [layers.change(r, d.percent)],
    "emergence": lambda r, d: [layers.emergence(r)],
    "gain": lambda r, d: [layers.gain(r)],
}
_LAYERS |= {
    measure.figure: partial(_of_measures, measure.figure) for measure in MEASURES if measure.figure
}
_LAYERS["scenarios"] = _LAYERS["rejections"]
_OVER_TIME = ("gridpoint", "comparison")
_OF_THE_REGION: dict[str, Callable[[Result, Look], tuple[Axes, str]]] = {
    "leads": draw_leads,
    "windows": lambda r, look: draw_windows(r, windows(r), look),
}
KINDS = (*_LAYERS, "agreement", *_OVER_TIME, *_OF_THE_REGION)


def look_from(
    title: str | None,
    limit: float | None,
    cmap: str | None,
    size: str | None,
    outlines: str | None,
    columns: int | None,
    labels: str | None,
) -> Look:
    """Read the command's options."""
    inches = _inches(size) if size else None
    shapes = None
    if outlines:
        from climrank.inputs.places.shapes import read_shapes

        shapes = read_shapes(outlines).polygons
    names = None if labels is None else [label.strip() for label in labels.split(",")]
    return Look(title, limit, cmap, inches, shapes, columns, names)


def _inches(size: str) -> Any:
    """Read a width, or several sides. `Look` checks how many there are."""
    try:
        sides = tuple(map(float, size.lower().replace(",", "x").split("x")))
    except ValueError:
        raise InputError(f"Cannot read --size {size!r}. Give inches, as in 7 or 7x4.") from None
    return sides[0] if len(sides) == 1 else sides


def _label(drawing: Drawing) -> str:
    """Return the part of a file's name that tells this figure from a result's others."""
    percent = "percent" if drawing.percent else None
    words = [drawing.kind, drawing.test, percent, drawing.at, *drawing.select]
    return storable("_".join(filter(None, words)))


def _figure(results: list[Result], drawing: Drawing) -> tuple[Axes, str]:
    """Return the figure's first axes, and its caption."""
    look, kind = drawing.look, drawing.kind
    for result in results if kind == "change" else []:
        layers.require_change(result)
    if kind == "comparison":
        return _comparison(results[0], drawing)
    if kind in _OF_THE_REGION:
        return _OF_THE_REGION[kind](results[0], look)
    places = [series_at(results[0], drawing.at, drawing.select)] if kind == "gridpoint" else []
    if kind in ("finding", "overview", "change") and all(map(is_one_series, results)):
        places = list(map(Series.of, results))
    if places:
        return draw_series(places, look)[0], series_caption(places, look)
    if kind == "agreement":
        panels = [panel_of(*(layers.decisions(r, drawing.test or "paper") for r in results))]
    else:
        panels = [panel_of(layer) for r in results for layer in _LAYERS[kind](r, drawing)]
    return draw(panels, look)[0], map_caption(panels, look)


def _comparison(result: Result, drawing: Drawing) -> tuple[Axes, str]:
    if result.about.compared is None or result.years is None:
        raise InputError("It is no comparison. Make one with `climrank compare`.")
    if drawing.select and not drawing.at and result.places.size > 1:
        raise InputError("The region's trend is that of all members. Add --at, or omit --select.")
    indexer = indexer_of(result, drawing.at) if drawing.at else {}
    return draw_comparison(result, indexer, drawing.look)


def _drawings(drawing: Drawing, results: list[Result], files: Files) -> list[Drawing]:
    """A plain call adds the finding. A series with no position has nothing else."""
    is_asked = files.named or drawing.test or not drawing.is_plain
    if is_asked or any(result.reported_test == "paper" for result in results):
        return [drawing]
    finding = replace(drawing, kind="finding")
    return [finding] if any(not r.places.has_map for r in results) else [drawing, finding]


def _require_options_of_kind(drawing: Drawing) -> None:
    require_choice("kind of figure", drawing.kind, KINDS)
    require_choice("test", drawing.test or "paper", TESTS)
    of_maps = [kind for kind in KINDS if kind not in (*_OVER_TIME, *_OF_THE_REGION)]
    for flag, is_given, kinds in (
        ("--at", drawing.at, _OVER_TIME),
        ("--percent", drawing.percent, ["slope", "finding", "effect", "change"]),
        (
            "--test",
            drawing.test and drawing.kind not in ("gain", "gridpoint"),
            ["rejections", "slope", "scenarios", "agreement"],
        ),
        ("--columns or --labels", drawing.look.columns or drawing.look.labels, of_maps),
        ("--panels", drawing.panels, [kind for kind in of_maps if kind != "overview"]),
        (
            "--limit, --cmap or --outlines",
            drawing.look.limit or drawing.look.cmap or drawing.look.outlines,
            of_maps,
        ),
    ):
        if is_given and drawing.kind not in kinds:
            raise InputError(
                f"{flag} goes with --kind {', '.join(kinds)}. Add that, or leave it out."
            )


def plot(names: list[Path], drawing: Drawing, files: Files) -> Iterator[Path]:
    """Draw results, or the results in folders, and yield the figures' paths."""
    _require_options_of_kind(drawing)
    paths = [path for name in names for path in result_paths(name)]
    if not paths:
        raise InputError(f"{names[0]} holds no results. Make some with `climrank run`.")
    together = drawing.panels or drawing.kind in ("scenarios", "agreement")
    if files.named and not together and len(paths) > 1:
        raise InputError(
            f"{len(paths)} figures cannot all be {files.named}. Give --output a folder, or add "
            "--panels."
        )
    look = replace(drawing.look, is_for_file=True, has_words=files.caption is None)
    captions = {}
    for group in [paths] if together else [[path] for path in paths]:
        results = [selected(read_result(path), drawing.select) for path in group]
        for one in _drawings(replace(drawing, look=look), results, files):
            name = _label(one) if together else f"{group[0].stem}_{_label(one)}"
            target = files.named or (files.output or group[0].parent) / f"{name}.{files.suffix}"
            captions[target.name] = _write(group, results, one, target, files)
            yield target
    if files.caption is not None:
        texts = [f"{name}: " * (len(captions) > 1) + text for name, text in captions.items()]
        write_whole(files.caption, "\n\n".join([*texts, CAPTION_END]) + "\n")
        yield files.caption


def _write(
    paths: list[Path], results: list[Result], drawing: Drawing, target: Path, files: Files
) -> str:
    """Write one figure, and return its caption."""
    if not files.named and target.with_suffix(".nc").exists():
        raise InputError(f"{target} is the map of another scenario. Name a file with --output.")
    try:
        ax, caption = _figure(results, drawing)
    except InputError as error:
        raise InputError(f"{listed(paths)}: {error}") from error
    may_be_unmarked = not files.named or results[0].about.version == UNMARKED_RELEASE
    save(ax, target, may_be_unmarked, dpi=files.dpi)
    return caption
