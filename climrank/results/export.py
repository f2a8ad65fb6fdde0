"""Stored results as CSV, GeoJSON and GeoTIFF."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from climrank.core.errors import InputError, listed, require_choice, require_extra
from climrank.core.files import writing_to
from climrank.outputs.export import geojson, geotiff, table
from climrank.outputs.export.content import Content
from climrank.result.store import read_dataset
from climrank.study.folder import result_paths


class _Format(NamedTuple):
    write: Callable[[Content, Path], None]
    is_ours: Callable[[Path], bool]


FORMATS = {
    "csv": _Format(table.write, table.is_ours),
    "geojson": _Format(geojson.write, geojson.is_ours),
    "tif": _Format(geotiff.write, geotiff.is_ours),
}
_SPELLINGS = {"json": "geojson", "tiff": "tif", "geotiff": "tif"}


def export(
    names: list[Path], output: Path | None, format_name: str | None, brief: bool = False
) -> Iterator[Path]:
    """Export results, or the results in folders, and yield the new files' paths.

    A result that the format cannot hold does not keep the others from being exported.
    """
    file = output if output and output.suffix and not output.is_dir() else None
    suffix = _format(file, format_name)
    if suffix == "tif":
        require_extra("GeoTIFF", "geotiff", "rasterio")
    sources: dict[Path, Path] = {}
    for path in _results(names):
        target = file or (output or path.parent) / f"{path.stem}.{suffix}"
        if sources.setdefault(target, path).resolve() != path.resolve():
            remedy = "Give --output a folder" if file else "Export them to different folders"
            raise InputError(f"{sources[target]} and {path} cannot both be {target}. {remedy}.")
        _require_no_overwrite(target, FORMATS[suffix])

    refused: dict[str, list[Path]] = {}
    for target, path in sources.items():
        stored = read_dataset(path)
        try:
            FORMATS[suffix].write(Content.of(stored, brief), target)
        except InputError as error:
            refused.setdefault(str(error), []).append(path)
        else:
            yield target
    if refused:
        raise InputError("\n".join(f"{listed(paths)}: {why}" for why, paths in refused.items()))


def _require_no_overwrite(target: Path, file_format: _Format) -> None:
    with writing_to(target):
        is_free = not target.exists() or (target.is_file() and file_format.is_ours(target))
    if not is_free:
        raise InputError(
            f"{target} exists, and `climrank export` did not write it. Move it away, or "
            "choose another --output, so that it is not overwritten."
        )


def _format(file: Path | None, format_name: str | None) -> str:
    named = [word.lower() for word in (format_name, file and file.suffix[1:]) if word]
    formats = [_SPELLINGS.get(word, word) for word in named] or ["csv"]
    for name in formats:
        require_choice("export format", name, FORMATS)
    if len(set(formats)) > 1:
        raise InputError(f"--format {format_name} contradicts the name {file}. Leave --format out.")
    return formats[0]


def _results(names: list[Path]) -> Iterator[Path]:
    for name in names:
        paths = result_paths(name)
        if not paths:
            raise InputError(f"{name} holds no results. Make some with `climrank run`.")
        yield from paths
