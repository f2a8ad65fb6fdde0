"""report.html: one offline page with the table, maps to explore, warnings and provenance."""

import base64
import gzip
from collections.abc import Iterable
from importlib.resources import files
from itertools import product
from typing import Any

import jinja2
import numpy as np
import xarray as xr
from markupsafe import Markup

from climrank.core.arrays import Array
from climrank.core.axes import lat_lon
from climrank.core.schema import TESTS, VARIABLES
from climrank.outputs.decisions import OUTCOME_COLOURS, OUTCOME_LABELS, colour_limit, outcomes
from climrank.outputs.geometry import Geometry
from climrank.outputs.outlines import outlines, visible_lines
from climrank.outputs.store import is_synthetic, recorded
from climrank.outputs.summary import Row, notes
from climrank.outputs.tables import CAPTION, layout
from climrank.outputs.wording import describe_test, methods, slope_scale, subject

_PROVENANCE = (
    "command",
    "history",
    "climrank_version",
    "period",
    "calendar_of_input",
    "index",
    "options",
    "input_files",
)
_SINGLE_PRECISION_FROM = 200_000
"""Gridpoints. Halving the bytes keeps a large page quick to open."""
_OUTSIDE = 255


def render_report(rows: list[Row], results: Iterable[xr.Dataset], series_of: object = None) -> str:
    """Return the page. `results` is read once, one at a time."""
    sections, maps = [], []
    for result in results:
        text, references = methods(result)
        sections.append(
            {
                "name": result.attrs["scenario"],
                "methods": text,
                "references": references,
                "warnings": recorded(result, "warnings", []),
                "provenance": {
                    key: result.attrs[key] for key in _PROVENANCE if key in result.attrs
                },
            }
        )
        if lat_lon(result) is not None:
            maps.append(_map_data(result))
    folder = files("climrank.outputs.report")
    page = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined).from_string(
        (folder / "report.html").read_text(encoding="utf-8")
    )
    groups, body = layout(rows)
    return page.render(
        caption=CAPTION,
        groups=groups,
        body=body,
        notes=notes(rows),
        synthetic=[row.scenario for row in rows if row.synthetic],
        sections=sections,
        data={"maps": maps, "labels": OUTCOME_LABELS, "colours": OUTCOME_COLOURS},
        script=Markup((folder / "report.js").read_text(encoding="utf-8")),
    )


def _packed(values: Array, dtype: str) -> dict[str, str]:
    with np.errstate(over="ignore"):
        raw = np.ascontiguousarray(values, dtype=f"<{dtype}").tobytes()
    return {"type": dtype, "gzip": base64.b64encode(gzip.compress(raw, 1, mtime=0)).decode()}


def _map_data(result: xr.Dataset) -> dict[str, Any]:
    geometry, status = Geometry.of(result), result["status"]
    west, east, south, north = geometry.extent()
    middle = (west + east) / 2

    def near_middle(lon: Array) -> Array:
        return np.asarray((lon - middle + 180) % 360 - 180 + middle)

    if geometry.kind == "rectilinear":
        lat_edges, lon_edges = geometry.cell_edges()
        places = {
            "latEdges": lat_edges,
            "lonEdges": lon_edges,
            "lat": geometry.lat[:, 0],
            "lon": geometry.lon[0],
        }
    else:
        places = {"lat": geometry.lat, "lon": near_middle(geometry.lon)}
    for name, points in outlines().items():
        shifted = np.c_[near_middle(points[:, 0]), points[:, 1]]
        places[name] = visible_lines(shifted, (west, east, south, north), 180)
    areas = geometry.areas()
    floats = "f4" if status.size >= _SINGLE_PRECISION_FROM else "f8"
    listed = [v for v in VARIABLES.values() if v.shown and v.name in result]
    shown, flags = ([v.name for v in listed if bool(v.flags) == kind] for kind in (False, True))
    tests = [name for name, test in TESTS.items() if test.decision in result]
    arrays = {name: _packed(values, "f4") for name, values in places.items()}
    arrays |= {name: _packed(geometry.arrange(result[name]), floats) for name in shown}
    for name in flags:  # as positions among the meanings
        stored = np.nan_to_num(geometry.arrange(result[name]), nan=_OUTSIDE)
        arrays[name] = _packed(np.searchsorted(result[name].attrs["flag_values"], stored), "u1")
    arrays |= {
        f"test {t}": _packed(geometry.arrange(outcomes(result, t).fillna(_OUTSIDE)), "u1")
        for t in tests
    }
    labels = [
        [f"{dim} {label}" for label in _labels(result, dim)] for dim in geometry.extra_dims(status)
    ]
    return {
        "name": result.attrs["scenario"],
        "subject": subject(result),
        "synthetic": is_synthetic(result),
        "extent": [float(edge) for edge in (west, east, south, north)],
        "size": geometry.lat.size,
        # How far from its centre, in degrees, a cell of a curvilinear grid reaches.
        "reach": 0 if areas is None else float(np.rad2deg(np.sqrt(areas.max())) * 0.75),
        "members": [", ".join(parts) for parts in product(*labels)],
        "tests": [[name, describe_test(result, name)] for name in tests],
        "shown": [[name, result[name].attrs.get("units", "1")] for name in shown],
        "flags": [[name, result[name].attrs["flag_meanings"].split()] for name in flags],
        "slope": _slope_scale(result) if "slope" in result else None,
        "arrays": arrays,
    }


def _labels(result: xr.Dataset, dim: Any) -> list[Any]:
    named = [c for c in result.coords.values() if c.dims == (dim,) and c.dtype.kind in "OU"]
    distinct = [c for c in named if len(set(c.to_numpy())) == c.size]
    return list((distinct or [result[dim]])[0].to_numpy())


def _slope_scale(result: xr.Dataset) -> dict[str, Any]:
    factor, units = slope_scale(result)
    top = colour_limit(result["slope"].to_numpy())
    return {"top": top or 1 / factor, "factor": factor, "units": units}
