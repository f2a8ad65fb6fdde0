"""One gridpoint's result, with the yearly series behind it."""

import numpy as np
import xarray as xr

from climrank.analysis.alignment import Covariates
from climrank.analysis.options import Settings
from climrank.analysis.plan import make_plan
from climrank.analysis.trend import result_of
from climrank.cf.axes import FAR, nearest, time_coordinate
from climrank.cf.members import Members
from climrank.core.errors import InputError, warn
from climrank.rain.from_python import checked_field
from climrank.result.dataset import from_dataset
from climrank.result.model import Result


def gridpoint_result(
    field: xr.DataArray,
    covariates: Covariates,
    at: tuple[float, float] | None,
    options: Settings,
    accumulated: str | None = None,
    against: xr.DataArray | None = None,
) -> Result:
    """Test the series nearest to (longitude, latitude)."""
    field = checked_field(field, accumulated, options.members)
    if at is not None:
        if np.shape(at) != (2,):
            raise InputError(f"`at` must be (longitude, latitude), not {at!r}.")
        place, distance = nearest(field, lat=at[1], lon=at[0])
        if distance > FAR:
            warn(
                f"The gridpoint nearest to longitude {at[0]:g}, latitude {at[1]:g} is "
                f"{distance:.0f}° away."
            )
        field = field.isel(place)
    time = time_coordinate(field)
    members = Members.of(field.isel({time.dims[0]: 0}), options.members)
    if field.size != time.size * len(members or [None]):
        raise InputError(
            f"The field still has several series, {dict(field.sizes)}. Give a longitude and a "
            "latitude (--at), and select one of any members (--select)."
        )
    field = field.squeeze(
        [d for d, n in field.sizes.items() if n == 1 and d not in time.dims]
    ).compute()
    if not options.robust:
        raise InputError("This figure shows the slope, so it cannot be drawn with robust=False.")
    return from_dataset(result_of(field, make_plan(field, covariates, options, against)))
