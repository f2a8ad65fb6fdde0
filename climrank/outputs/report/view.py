"""All that the page's script needs to show one result, within the room that it has."""

from itertools import product
from typing import Any

import numpy as np

from climrank.cf.members import labels_along
from climrank.cf.places import Places
from climrank.outputs.report import layers, places, series
from climrank.outputs.report.geography import map_of
from climrank.outputs.report.packing import Room
from climrank.outputs.statement.record import Statement
from climrank.outputs.wording import position
from climrank.result.model import Result

_MOST_WITHOUT_MAP = 500
"""Series with no latitude and longitude are chosen from a list, which must stay short."""


def has_view(result: Result) -> bool:
    return result.places.has_map or result.places.size <= _MOST_WITHOUT_MAP


def view_of(result: Result, statement: Statement, room: Room) -> dict[str, Any]:
    """The maps of the answers go in whatever their size; the rest only if there is room."""
    own, years = result.places, result.years
    size = own.one_map.size if own.has_map else 1
    rows = own.map_rows.ravel() if own.has_map else np.arange(own.size)
    where, arrays = ({"extent": None}, {}) if size == 1 else map_of(own.geometry)
    shown = layers.answer_layers(result, statement)
    room.take(arrays.items())
    room.take(places.verdicts(result, statement, rows))
    room.take(pair for layer in shown for pair in layers.arrays(layer, rows))
    room.take(series.of_region(result, statement) if years else [])

    left_out = []
    if not (has_room := room.offer(places.estimates(result, statement, rows))):
        left_out.append("intervals, percentages, p-values and steps")
    further = layers.further_layers(result) if has_room else []
    if has_room and room.offer(pair for layer in further for pair in layers.arrays(layer, rows)):
        shown += further
    elif further or (not has_room and result.runs.breaks):
        left_out.append("maps of effects and breaks")
    if years:
        fits = has_room and series.least_bytes(result, years) < room.left
        if not (fits and room.offer(series.of_places(result, years, statement, rows))):
            left_out.append("yearly series")
    if not (has_room and room.offer(places.all_values(result, rows))):
        left_out.append("the list of all values")

    notes = ["" if years else series.why_none(result), _left_out(left_out, statement)]
    return where | {
        "synthetic": statement.synthetic,
        "size": size,
        "names": own.names if own.has_map else None,
        # A single place gets no map.
        "position": position(*own.position[:, 0]) if size == 1 and own.is_placed[0] else "",
        "members": _members(own),
        "layers": [layers.described(layer, statement) for layer in shown],
        "units": statement.units,
        "slopeUnits": f"{statement.units} per decade".strip(),
        "confidence": f"{100 * statement.confidence:g}%",
        "series": years and series.described(result, years, statement),
        "note": " ".join(filter(None, notes)),
        "arrays": room.arrays,
    }


def _left_out(parts: list[str], statement: Statement) -> str:
    if not parts:
        return ""
    return (
        f"To keep this page small, these are left out for single {statement.noun}: "
        f"{'; '.join(parts)}. They are in {statement.subject.scenario}.nc. Draw one place with "
        "climrank plot --kind gridpoint --at LON,LAT, or run a smaller --region."
    )


def _members(own: Places) -> list[str]:
    if not own.has_map and own.names:
        return own.names
    dims = own.geometry.extra_dims(own.grid) if own.has_map else own.grid.dims
    labels = [[f"{dim} {label}" for label in labels_along(own.grid, dim, first=0)] for dim in dims]
    return [", ".join(parts) for parts in product(*labels)]
