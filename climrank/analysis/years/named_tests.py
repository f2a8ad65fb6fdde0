"""The tests of the time steps, with the steps that need all series: the FDR and pooled noise."""

from dataclasses import replace

import numpy as np

from climrank.cf.places import Places
from climrank.core.arrays import Floats
from climrank.core.schema import MIN_POOLED_SERIES, TESTS
from climrank.result.about import About
from climrank.result.model import Result
from climrank.result.values import Values, from_values
from climrank.stats.fdr import benjamini_hochberg
from climrank.stats.years.pooled import NoiseFits, pooled_test


def named_tests(values: Values, about: About, places: Places) -> Result:
    """Return a result with each test's decisions, from the p-values among these variables."""
    values = dict(values)
    if "robust_p_value" in values:
        adjusted = benjamini_hochberg(values["robust_p_value"])
        values |= {"fdr_p_value": adjusted, "field_p_value": np.asarray(np.fmin.reduce(adjusted))}
    for test in TESTS.values():
        if (p_value := values.get(test.p_value or "")) is not None:
            level = getattr(about.options, test.level)
            values[test.decision] = np.where(np.isnan(p_value), np.nan, p_value <= level)
    return from_values(values, about, places)


def pooled_p_values(result: Result, fits: NoiseFits) -> Floats | None:
    """Return the robust test's, with the noise learned from all series; None if those are few."""
    n_tested = np.count_nonzero(~np.isnan(result.tests["robust"].p_value))
    return pooled_test(fits) if n_tested >= MIN_POOLED_SERIES else None


def with_pooled_test(result: Result, pooled: Floats | None) -> Result:
    assert result.robust is not None
    own = result.tests["robust"].p_value
    if pooled is None:
        robust = replace(result.robust, pooled_p_value=own.copy(), n_pooled=0)
    else:
        robust = replace(result.robust, pooled_p_value=pooled, n_pooled=(~np.isnan(own)).sum())
    return replace(result, robust=robust)
