import shutil
import subprocess
from pathlib import Path

import pytest
import xarray as xr

from climrank import InputError, open_result
from tests import samples
from tests.result.cf_checker import cf_complaints
from tests.samples import climrank

FORMAT_1 = Path(__file__).with_name("synthetic_format_1.nc")


@pytest.mark.filterwarnings("ignore")
def test_result_follows_cf(here, own_data):
    assert climrank("run", *own_data, "--no-maps") == 0
    assert cf_complaints(here / "maps/rain.nc", "high") == []


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "name",
    [
        "cpc_daily_ne_brazil",
        "cordex_rotated",
        "pr_CMIP5_rcp26_mon_200601-210012.nc",
        "CanESM2_1950-2100.nc",
        "era5_hourly_chile",
    ],
)
@pytest.mark.slow
def test_results_of_real_files_follow_cf(here, real, name):
    assert (
        climrank(
            "run",
            "--input",
            real / "grids" / name,
            "--no-covariate",
            "--scenario",
            "a",
            "--no-maps",
        )
        == 0
    )
    assert cf_complaints(here / "maps/a.nc", "high") == []


@pytest.mark.parametrize("command", [["ncdump", "-h"], ["cdo", "-s", "infon"]])
def test_other_tools_read_it(here, own_data, command):
    if shutil.which(command[0]) is None:
        pytest.skip(f"{command[0]} is not installed")
    assert climrank("run", *own_data, "--no-maps") == 0
    assert "robust_reject" in subprocess.check_output([*command, "maps/rain.nc"], text=True)


def test_a_format_1_file_still_opens_whole(here, capsys):
    stored = samples.write(xr.load_dataset(FORMAT_1), here / "maps/old.nc")
    xr.testing.assert_equal(open_result(FORMAT_1), xr.load_dataset(stored))
    shutil.copy(FORMAT_1, stored)
    assert climrank("summary") == climrank("plot", stored, "--kind", "slope") == 0
    assert (
        f"old,{int(open_result(FORMAT_1).reject.sum())}," in (here / "maps/summary.csv").read_text()
    )


def test_a_later_format_is_refused(tmp_path):
    xr.load_dataset(FORMAT_1).assign_attrs(climrank_format=99).to_netcdf(tmp_path / "a.nc")
    with pytest.raises(InputError, match="later climrank"):
        open_result(tmp_path / "a.nc")
