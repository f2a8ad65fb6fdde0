"""A compiled loop gives the same bits wherever its arrays lie in memory."""

import os
import pickle
import subprocess
import sys
from pathlib import Path

import pytest
import xarray as xr

from climrank import trend_test
from tests import samples

# A SIMD loop that checks its arrays' addresses has a scalar twin. LLVM then makes only the twin.
ONLY_THE_TWINS = """
import pickle, sys, llvmlite.binding
llvmlite.binding.set_option("", "-vectorize-memory-check-threshold=0")
from tests.stats.test_jit import results
with open(sys.argv[1], "wb") as file:
    pickle.dump(results(), file)
"""


def results():
    monthly = samples.rain(70, range(6), range(6), freq="MS")
    return [trend_test(field, samples.index()) for field in (samples.troubled_map(), monthly)]


@pytest.mark.filterwarnings("ignore::climrank.core.errors.ClimrankWarning")
def test_no_result_depends_on_the_addresses_of_arrays(tmp_path):
    path = tmp_path / "results.pickle"
    subprocess.run(
        [sys.executable, "-c", ONLY_THE_TWINS, path],
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)},
        cwd=Path(__file__).parents[2],
        check=True,
    )
    for usual, scalar in zip(results(), pickle.loads(path.read_bytes()), strict=True):
        xr.testing.assert_equal(usual, scalar)
