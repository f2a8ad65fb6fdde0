"""The words and colours of what a test decided, for tables and figures alike."""

import numpy as np

from climrank.core.arrays import Floats
from climrank.result.model import Result

OUTCOME_LABELS = (
    "Significant rise",
    "Significant fall",
    "Not significant",
    "Not tested",
    "Abrupt change",
)
OUTCOME_COLOURS = ("#0072B2", "#D55E00", "#F5EFDC", "#B8B8B8", "#8E6BB0")
"""Okabe and Ito's blue and vermilion, which stay apart in every kind of colour blindness."""
RESTS_ON_DOUBT = "rests on doubted years"

_COLOUR_QUANTILE = 0.98
"""Where a colour scale ends, so that a few extremes do not wash out the rest."""


def abrupt_label(result: Result) -> str:
    """For the key of a map."""
    return (
        f"Abrupt, or {RESTS_ON_DOUBT}" if result.rests_on_flagged_years.any() else "Abrupt change"
    )


def colour_limit(values: Floats) -> float:
    sizes = np.abs(values[np.isfinite(values)])
    return float(np.quantile(sizes, _COLOUR_QUANTILE)) if sizes.size else 0.0
