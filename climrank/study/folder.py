"""The output folder as a whole: its results, its failures, the summary and the report."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from climrank.core.axes import lat_lon
from climrank.core.errors import InputError, warn
from climrank.core.files import locked, remove_partials, write_whole
from climrank.core.progress import log
from climrank.outputs.report.page import render_report
from climrank.outputs.store import read_result, result_attributes
from climrank.outputs.summary import Row
from climrank.outputs.tables import TABLE_FORMATS
from climrank.study.workspace import STATE

Item = TypeVar("Item")

REPORT = "report.html"


def failure_path(folder: Path, scenario: str) -> Path:
    """The file that says why a batch task failed, until the scenario next succeeds."""
    return folder / f"{scenario}.failed"


def record_failures(folder: Path, causes: dict[str, str]) -> None:
    for scenario, cause in causes.items():
        write_whole(failure_path(folder, scenario), cause)


def update_map(result_path: Path, is_new: bool, wanted: bool) -> None:
    """Draw a result's map. That of an earlier result never stays."""
    path = result_path.with_suffix(".png")
    if is_new and path.exists():
        path.unlink()
        if not wanted:
            log.info("Removed %s, which showed the earlier result", path)
    if not wanted:
        return
    if lat_lon(result := read_result(result_path)) is None:
        warn(f"{result_path} has no latitude and longitude, so it gets no map.")
        return
    # Matplotlib and Cartopy take a second to load, which a run with no maps is spared.
    from climrank.outputs.figures.figure import save
    from climrank.outputs.figures.maps import plot_rejections

    save(plot_rejections(result), path)
    log.info("%s: wrote %s", result_path.stem, path)


def result_paths(folder: Path) -> list[Path]:
    """List the results, passing over other NetCDF files."""
    found = []
    for path in sorted(folder.glob("[!.]*.nc")):
        try:
            if result_attributes(path) is not None:
                found.append(path)
        except InputError as error:
            warn(f"Left out of the summary: {error}")
    return found


def summarise(folder: Path, with_report: bool) -> list[Row]:
    """Rewrite the tables from what the folder holds now, and the report if wanted or there."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Name the --output folder of a run.")
    with locked(folder / STATE / "summary.lock"):  # the last to enter sees every result
        paths = result_paths(folder)
        by_name = {path.stem: Row.of(read_result(path)) for path in paths}
        for path in sorted(folder.glob("[!.]*.failed")):
            row = by_name.get(path.stem, Row(path.stem))
            by_name[path.stem] = replace(row, failure=path.read_text("utf-8", "replace"))
        rows = in_order(by_name.values(), lambda row: row.scenario)
        if not rows:
            raise InputError(f"{folder} holds no results. Make some with `climrank run`.")
        texts = {f"summary.{suffix}": render(rows) for suffix, render in TABLE_FORMATS.items()}
        if with_report or (folder / REPORT).exists():
            results = (read_result(folder / f"{row.scenario}.nc") for row in rows if row.counts)
            texts[REPORT] = render_report(rows, results)
        for name, text in texts.items():
            remove_partials(folder / name)
            write_whole(folder / name, text)
    return rows


def in_order(items: Iterable[Item], name: Callable[[Item], str]) -> list[Item]:
    """By name, but the GFDL scenarios as the paper has them."""
    paper = {"m21af": "m21a1"}
    return sorted(items, key=lambda item: paper.get(name(item), name(item)))
