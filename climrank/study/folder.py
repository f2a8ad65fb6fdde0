"""The output folder as a whole: its results, its failures, the summary and the report."""

from dataclasses import dataclass, replace
from pathlib import Path

from climrank.analysis.series.catalogue import AGGREGATES
from climrank.cf.timeaxis import months_from_initials
from climrank.core.errors import InputError, warn
from climrank.core.files import locked, remove_partials, write_whole
from climrank.core.progress import log
from climrank.outputs.layers import overview
from climrank.outputs.ownership import UNMARKED_RELEASE, is_ours, require_ours
from climrank.outputs.report.page import render_report
from climrank.outputs.tables.summary import SUMMARY_FILES, SummaryRow, summary_files
from climrank.result.model import Result
from climrank.result.store import read_result, result_attributes
from climrank.study.workspace import STATE

REPORT = "report.html"
_SORTED_AS = {"m21af": "m21a1", "ssp585": "ssp1", "ssp370": "ssp2"}
_SORTED_AS |= {name: f"~{i:02}" for i, name in enumerate(AGGREGATES)}
"""Sort keys that put the GFDL scenarios in the paper's order, and aggregates in the usual one."""


def failure_path(folder: Path, scenario: str) -> Path:
    """The file that says why a batch task failed, until the scenario next succeeds."""
    return folder / f"{scenario}.failed"


def record_failures(folder: Path, causes: dict[str, str]) -> None:
    for scenario, cause in causes.items():
        write_whole(failure_path(folder, scenario), cause)


def _is_our_map(result_path: Path) -> bool:
    """An unmarked picture is ours only beside a result from before pictures were marked."""
    attrs = result_attributes(result_path) if result_path.exists() else None
    is_old = attrs is not None and attrs.get("climrank_version") == UNMARKED_RELEASE
    return is_ours(result_path.with_suffix(".png"), may_be_unmarked=is_old)


def require_no_overwrite(folder: Path, names: list[str], with_maps: bool) -> None:
    """Raise, before any work, if a file of the user's has a name that the run would write."""
    for name in SUMMARY_FILES:
        require_ours(folder / name)
    if not with_maps:
        return
    require_ours(folder / REPORT)
    for name in names:
        if not _is_our_map(folder / f"{name}.nc"):
            require_ours(folder / f"{name}.png", may_be_unmarked=False)


def remove_stale(result_path: Path, announce: bool) -> None:
    """Remove our map of a result that is about to be replaced, and the tables that count it.

    They are written again when the run ends. If it is killed first, nothing stale is left.
    """
    if result_path.exists():
        for name in (*SUMMARY_FILES, REPORT):
            if is_ours(result_path.with_name(name)):
                result_path.with_name(name).unlink(missing_ok=True)
    if _is_our_map(result_path):
        map_path = result_path.with_suffix(".png")
        map_path.unlink()
        if announce:
            log.info("Removed %s, which showed the earlier result", map_path)


def write_map(result: Result, result_path: Path) -> None:
    path = result_path.with_suffix(".png")
    is_series = result.places.size == 1 and result.years and result.sample.n_valid.any()
    if not is_series and not result.places.has_map:
        warn(f"{result_path} has no latitude and longitude, so it gets no map.")
        return
    # Matplotlib and Cartopy take a second to load, which a run with no maps is spared.
    from climrank.outputs.figures.figure import save
    from climrank.outputs.figures.layout import draw
    from climrank.outputs.figures.look import Look
    from climrank.outputs.figures.panel import panel_of
    from climrank.outputs.figures.place import draw_series
    from climrank.outputs.figures.series import Series

    look = Look(is_for_file=True)
    if is_series:
        save(draw_series([Series.of(result)], look)[0], path)
    else:
        save(draw(list(map(panel_of, overview(result))), look)[0], path)


def result_paths(name: Path) -> list[Path]:
    """List a folder's results in order, passing over other NetCDF files; or the one file named."""
    if not name.exists() and "*" in name.name and (found := sorted(name.parent.glob(name.name))):
        return found  # Windows' shells leave patterns as they are
    if not name.is_dir():
        return [name]
    paths = [path for path in sorted(name.glob("[!.]*.nc")) if _is_result(path)]
    return sorted(paths, key=lambda path: _sort_key(path.stem))


def _is_result(path: Path) -> bool:
    try:
        return result_attributes(path) is not None
    except InputError as error:
        warn(f"Left out of the summary: {error}")
        return False


def _sort_key(scenario: str) -> list[str]:
    """Seasons go by their first month."""
    return [_SORTED_AS.get(word) or _as_month(word) for word in scenario.split("_")]


def _as_month(word: str) -> str:
    months = months_from_initials(word) if word.isupper() else None
    return f"{months[0] % 12:02}{word}" if months else word


@dataclass(frozen=True)
class _SeenFile:
    version: object
    row: SummaryRow | None
    """None for a NetCDF file that is not a result."""
    result: Result | None = None
    """Kept only if this run made it."""


class Summary:
    """Writes a folder's tables and report from what it holds, opening each result only once."""

    def __init__(self, folder: Path, all_tests: bool = False) -> None:
        self._folder, self._all_tests = folder, all_tests
        self._seen: dict[Path, _SeenFile] = {}

    def add(self, path: Path, result: Result) -> SummaryRow:
        """Take a result that is in memory, so that its file need not be read."""
        version = _file_version(path)
        row = SummaryRow.of(result)
        self._seen[path] = _SeenFile(version, row, result)
        return row

    def _row(self, path: Path) -> SummaryRow | None:
        version = _file_version(path)
        if path not in self._seen or self._seen[path].version != version:
            row = SummaryRow.of(read_result(path, with_years=False)) if _is_result(path) else None
            self._seen[path] = _SeenFile(version, row)
        return self._seen[path].row

    def _rows(self) -> list[SummaryRow]:
        by_name = {}
        for path in sorted(self._folder.glob("[!.]*.nc")):
            if (row := self._row(path)) is not None:
                by_name[path.stem] = row
        for path in sorted(self._folder.glob("[!.]*.failed")):
            row = by_name.get(path.stem, SummaryRow(path.stem))
            by_name[path.stem] = replace(row, failure=path.read_text("utf-8", "replace"))
        return sorted(by_name.values(), key=lambda row: _sort_key(row.scenario))

    def _result(self, name: str) -> Result:
        path = self._folder / f"{name}.nc"
        kept = self._seen[path].result
        return read_result(path) if kept is None else kept

    def write(self, with_report: bool) -> list[SummaryRow]:
        folder = self._folder
        if not folder.is_dir():
            raise InputError(f"{folder} is not a folder. Name the --output folder of a run.")
        require_no_overwrite(folder, [], with_report)
        with locked(folder / STATE / "summary.lock", "the summary"):  # the last in sees them all
            if not (rows := self._rows()):
                raise InputError(f"{folder} holds no results. Make some with `climrank run`.")
            texts = summary_files(rows, self._all_tests)
            if with_report:
                results = (self._result(row.scenario) for row in rows if row.counts)
                texts[REPORT] = render_report(rows, results)
            for name, text in texts.items():
                remove_partials(folder / name)
                write_whole(folder / name, text)
        return rows


def _file_version(path: Path) -> object:
    status = path.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns


def has_report(folder: Path) -> bool:
    return is_ours(folder / REPORT)
