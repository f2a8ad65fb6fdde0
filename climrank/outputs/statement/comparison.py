"""What a result of `compare` says of the two records whose difference it tests."""

import numpy as np

from climrank.cf.places import singular
from climrank.result.measures import median
from climrank.result.model import Result

LEAST_OF_A_YEAR = 90
"""Percent. What one record lacks of a year would pass for a difference between the two."""


def the_mean(result: Result) -> str:
    """Name what percentages are of."""
    return f"the mean of {compared.b}" if (compared := result.about.compared) else "the mean"


def agreement(result: Result) -> str:
    """Give the two records' correlation and ratio in words. Other results have none."""
    compared, found, noun = result.about.compared, result.agreement, result.places.noun
    if compared is None or found is None or not (n_tested := result.n_tested):
        return ""
    typical = median(found.correlation)
    where, correlation, ratio, at_median = "", typical, median(found.ratio), ""
    if n_tested > 1:
        where = f"Averaged over the {'region' if noun == 'gridpoints' else noun}, "
        correlation, ratio = found.region_correlation, found.region_ratio
        at_median = f" ({typical:z.2f} at the median {singular(noun)})"
    parts = []
    if not np.isnan(ratio):
        times = f"{ratio:.2f}" if ratio >= 0.1 else f"{ratio:.2g}"
        parts.append(f"{compared.a} is {times} times {compared.b}")
    if not np.isnan(correlation):
        both = "their yearly values" if parts else f"{compared.a} and {compared.b}"
        parts.append(f"{both} correlate at {correlation:z.2f}{at_median}")
    return f"{where}{', and '.join(parts)}." if parts else ""


def percent_note(result: Result) -> str:
    is_needed = result.about.compared and result.is_amount
    return f"Percentages are of {the_mean(result)}." if is_needed else ""
