"""P-values of synthetic tables, against those of a separate implementation that was run once."""

import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from scipy import signal

from climrank import trend_test

CASES = {
    "one series": (45, 1, 0, 0),
    "complete": (45, 12, 0, 0),
    "complete, with indices": (60, 12, 2, 0),
    "gaps": (60, 12, 0, 0.2),
    "gaps, with an index": (110, 12, 1, 0.25),
}
"""Years, places, indices, and the share of gaps."""


def table(years, places, n_indices, gaps):
    """Return the amounts (year, place) and the indices (year, index)."""
    rng = np.random.RandomState(years)  # its stream is fixed for all time
    shocks = rng.normal(size=(years, places)) + rng.normal(size=(years, 1))
    indices = rng.normal(size=(years, n_indices))
    amounts = signal.lfilter([1], [1, -0.3], shocks, axis=0) + indices.sum(axis=1, keepdims=True)
    amounts += np.outer(np.linspace(0, 1, years), np.linspace(-2, 3, places))
    return np.where(rng.rand(years, places) < gaps, np.nan, amounts), indices


@pytest.mark.parametrize("name", CASES)
def test_p_values(name):
    known = json.loads(Path(__file__).with_name("reference.json").read_text())
    amounts, indices = table(*CASES[name])
    years = {"year": 1901 + np.arange(len(amounts))}
    covariates = [xr.DataArray(index, years, name=f"i{i}") for i, index in enumerate(indices.T)]
    field = xr.DataArray(amounts, years, ("year", "place"))
    result = trend_test(field, covariates or None, min_coverage=0, min_years=10)
    np.testing.assert_allclose(result.finding_p_value, known[name], rtol=1e-7)
    for i, of_index in enumerate(known[f"{name}: responses"] if covariates else []):
        np.testing.assert_allclose(result[f"response_p_value_i{i}"], of_index, rtol=1e-7)
