"""Make climrank/outputs/outlines.npz from Natural Earth's 1:50m countries (public domain).

    npm pack world-atlas@2.0.2
    python tools/make_outlines.py world-atlas-2.0.2.tgz

In that package's TopoJSON, an arc that one country uses is coast, and one that two share is border.
"""

import json
import sys
import tarfile
from collections import Counter
from pathlib import Path

import numpy as np

TARGET = Path(__file__).parent.parent / "climrank" / "outputs" / "outlines.npz"
BREAK = np.full((1, 2), np.iinfo(np.int16).min)


def arcs_in(nested):
    for item in nested:
        yield from arcs_in(item) if isinstance(item, list) else [item if item >= 0 else ~item]


def main(archive):
    with tarfile.open(archive) as package:
        topology = json.load(package.extractfile("package/countries-50m.json"))
    countries = topology["objects"]["countries"]["geometries"]
    uses = Counter(arc for country in countries for arc in arcs_in(country["arcs"]))
    scale, offset = (topology["transform"][key] for key in ("scale", "translate"))
    lines = {"coasts": [], "borders": []}
    for arc, count in uses.items():
        hundredths = np.rint((np.cumsum(topology["arcs"][arc], axis=0) * scale + offset) * 100)
        if hundredths[:, 1].max() > -8900:  # not the cut along the South Pole
            lines["coasts" if count == 1 else "borders"] += [hundredths, BREAK]
    np.savez_compressed(TARGET, **{k: np.concatenate(v).astype(np.int16) for k, v in lines.items()})


if __name__ == "__main__":
    main(sys.argv[1])
