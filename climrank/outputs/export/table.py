"""CSV: a row for each series."""

import csv
from pathlib import Path

from climrank.outputs.export.content import Content, rows, synced
from climrank.outputs.tables.formats import csv_cell

POINT = "_WKT_EPSG_4326"
"""From this name GDAL learns the geometry and its coordinate system, with no file beside."""


def write(content: Content, path: Path) -> None:
    with synced(path) as file:
        writer = csv.writer(file)
        for i, row in enumerate(rows(content)):
            if "lat" in row and "lon" in row:
                lon, lat = row["lon"], row["lat"]
                row[POINT] = None if None in (lon, lat) else f"POINT ({lon} {lat})"
            row["climrank_version"] = content.about.version
            if i == 0:
                writer.writerow(map(csv_cell, row))
            # Numbers keep all their digits.
            writer.writerow([csv_cell(v) if isinstance(v, str | bool) else v for v in row.values()])


def is_ours(path: Path) -> bool:
    with path.open("rb") as file:
        header = file.readline(2**16)
    return header.startswith(b"scenario,") and header.endswith(b",climrank_version\r\n")
