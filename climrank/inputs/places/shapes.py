"""Polygons from GeoJSON, shapefiles and GeoPackage, in longitude and latitude."""

import re
import unicodedata
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely
import xarray as xr

from climrank.cf.region import keep_inside, places_of
from climrank.core.arrays import Floats, Ints, Mask
from climrank.core.errors import InputError, listed, require_choice, unknown, warn
from climrank.inputs.paths import local_path
from climrank.inputs.places.layers import SUFFIXES, Layer, choose_layer, reading
from climrank.inputs.places.rings import TURNS, in_degrees


@dataclass(frozen=True)
class Shapes:
    polygons: list[Any]
    """Their longitudes have no jump, and may pass 180°."""
    fields: dict[str, list[str]]
    files: list[str]

    def named(self, field: str | None) -> dict[str, Any]:
        """Label the polygons by a field. Those with one label become one."""
        if field is None:
            texts = [
                k
                for k, v in self.fields.items()
                if not all(re.fullmatch(r"[-\d.e+]*", t) for t in v)
            ]
            distinct = [k for k in texts if len(set(self.fields[k])) == len(self.polygons)]
            field = max(distinct, key=lambda k: bool(re.search(r"(?i)n[ao]m", k)), default=None)
        labels = (
            self.fields[self.field(field)]
            if field
            else [str(i + 1) for i in range(len(self.polygons))]
        )
        groups: dict[str, list[Any]] = {}
        for label, polygon in zip(labels, self.polygons, strict=True):
            groups.setdefault(label or "(no name)", []).append(polygon)
        if joined := [label for label, group in groups.items() if len(group) > 1]:
            warn(f"Polygons that share a name count as one area: {listed(joined, 6)}.")
        return {label: shapely.union_all(g) if len(g) > 1 else g[0] for label, g in groups.items()}

    def field(self, name: str) -> str:
        """Return the field as the file spells it."""
        if name not in self.fields:
            name = next((key for key in self.fields if key.lower() == name.lower()), name)
        require_choice(f"field of {self.files[0]}", name, self.fields)
        return name

    def where(self, condition: str) -> "Shapes":
        """Keep the polygons with FIELD=VALUE, or with any of FIELD=VALUE,VALUE."""
        name, _, wanted = (part.strip() for part in _text(condition).partition("="))
        values = self.fields[self.field(name)]
        folded = [value.casefold() for value in values]
        choices = (
            [wanted] if wanted.casefold() in folded else [w.strip() for w in wanted.split(",")]
        )
        for choice in choices:
            if choice.casefold() not in folded:
                raise unknown(f"{name} (give FILE:FIELD=VALUE)", choice, sorted(set(values)))
        kept = [i for i, value in enumerate(folded) if value in map(str.casefold, choices)]
        fields = {key: [column[i] for i in kept] for key, column in self.fields.items()}
        return Shapes([self.polygons[i] for i in kept], fields, self.files)

    def select(self, grid: xr.DataArray) -> tuple[dict[Hashable, Ints], xr.DataArray | None]:
        """As `Region.select`: keep the gridpoints whose centres lie in a polygon."""
        lat, lon = xr.broadcast(*places_of(grid))
        inside = np.zeros(lat.shape, bool)
        for polygon in self.polygons:
            inside |= holds(polygon, lat.to_numpy(), lon.to_numpy())
        if not inside.any():
            raise InputError(
                f"No gridpoint lies in the polygons of {self.files[0]}. If they are smaller than "
                "the cells, test their means with --areas."
            )
        return keep_inside(lat.copy(data=inside), is_exact=lat.ndim < 2)


def holds(polygon: Any, lat: Floats, lon: Floats) -> Mask:
    """Mark the points in a polygon, or on its edge."""
    shapely.prepare(polygon)
    x = (lon + 180) % 360 - 180
    return np.asarray(np.any([shapely.intersects_xy(polygon, x + turn, lat) for turn in TURNS], 0))


def split_choice(given: str) -> tuple[str, str | None]:
    """Split FILE:CHOICE. The choice may hold colons and slashes of its own, and FILE a drive."""
    for colon in [
        len(given),
        *(m.start() for m in re.finditer(r"(?<!^[A-Za-z]):|:(?![/\\])", given)),
    ]:
        name = given[:colon]
        if Path(name).expanduser().exists() or (
            name.lower().endswith(SUFFIXES) and colon < len(given)
        ):
            return name, given[colon + 1 :] or None
    return given, None


def names_shapes(given: object) -> bool:
    name = split_choice(str(given))[0]
    return name.lower().endswith(SUFFIXES) or bool({*"/\\"} & {*name}) or Path(name).exists()


def read_shapes(given: str) -> Shapes:
    """Read FILE[:LAYER][:FIELD=VALUE]."""
    shapes, condition = read_layer(given)
    return shapes.where(condition) if condition else shapes


def read_layer(given: str) -> tuple[Shapes, str | None]:
    """Read FILE[:LAYER], and return what follows it as well."""
    name, choice = split_choice(given)
    layer, choice = choose_layer(local_path(name), choice)
    shapes = _shapes_in(layer)
    if choice and layer.is_called(choice) and choice.lower() not in map(str.lower, shapes.fields):
        choice = None
    return shapes, choice


def _shapes_in(layer: Layer) -> Shapes:
    import pyogrio

    path = layer.path
    with reading(path):
        meta, _, stored, columns = pyogrio.raw.read(layer.source, layer.name, force_2d=True)
    geometries = shapely.from_wkb(stored, on_invalid="ignore")
    kept = np.flatnonzero(shapely.get_dimensions(geometries) == 2)
    kept = kept[~shapely.is_empty(geometries[kept])]
    if not len(kept):
        raise InputError(f"{path} holds no polygons. Give outlines, not points or lines.")
    if len(kept) < len(geometries):
        warn(
            f"{len(geometries) - len(kept)} features of {path} are not polygons, and are left out."
        )
    fields = {
        _text(k): [_text(v) for v in c[kept].tolist()]
        for k, c in zip(meta["fields"], columns, strict=True)
    }
    beside = [
        p for s in (".dbf", ".prj") if path.suffix == ".shp" and (p := path.with_suffix(s)).exists()
    ]
    return Shapes(
        in_degrees(geometries[kept], meta["crs"], path), fields, [*map(str, [path, *beside])]
    )


def _text(value: object) -> str:
    if isinstance(value, float):
        return "" if np.isnan(value) else f"{value:.15g}"
    text = "" if value is None else str(value).strip()
    with suppress(UnicodeError):  # UTF-8 in a shapefile that does not say so
        text = text.encode("latin-1").decode()
    return unicodedata.normalize("NFC", text)
