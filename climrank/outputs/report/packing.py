"""Arrays as text that the page's script can unpack."""

import base64
import gzip

import numpy as np

from climrank.core.arrays import Array

Packed = dict[str, str]

ABSENT = 255
"""Among one-byte classes: outside the region, or unknown."""


def packed(values: Array, dtype: str) -> Packed:
    with np.errstate(over="ignore"):
        raw = np.ascontiguousarray(values, dtype=f"<{dtype}").tobytes()
    return {"type": dtype, "gzip": base64.b64encode(gzip.compress(raw, 1, mtime=0)).decode()}
