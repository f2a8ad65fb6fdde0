"""The script that a user would write: python -m benchmarks.by_hand FIELD.nc INDEX.csv OUT.nc."""

import sys

import numpy as np
import pandas as pd
import xarray as xr
from scipy.stats import chi2, rankdata


def criterion(y, x, w):
    """Rank ANOCOVA with Wilcoxon scores, for series with no gaps."""
    n = y.shape[-1]
    a, b, x = rankdata(y, axis=-1) - (n + 1) / 2, rankdata(w) - (n + 1) / 2, x - x.mean()
    a = a.astype(float, copy=False)
    ab = a @ b
    residual_variance = (np.einsum("...i,...i", a, a) - ab**2 / (b @ b)) / (n - 1)
    return (a @ x - ab * (b @ x) / (b @ b)) ** 2 / (x @ x) / residual_variance


def main(field_path, index_path, out):
    field = xr.open_dataset(field_path, engine="netcdf4")["pr"].load().chunk(time=-1, lat=4)
    index = pd.read_csv(index_path).iloc[:, 1].to_numpy()
    w = index[(field.time.dt.year.values - 1961) * 12 + field.time.dt.month.values - 1]
    statistic = xr.apply_ufunc(
        criterion,
        field,
        kwargs={"x": np.arange(len(w), dtype=float), "w": w},
        input_core_dims=[["time"]],
        dask="parallelized",
        output_dtypes=[float],
    ).compute()
    xr.Dataset(
        {"statistic": statistic, "p_value": statistic.copy(data=chi2.sf(statistic, 1))}
    ).to_netcdf(out, engine="netcdf4")


if __name__ == "__main__":
    main(*sys.argv[1:])
