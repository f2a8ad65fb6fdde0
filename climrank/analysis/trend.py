"""The trend test at every gridpoint."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from climrank.analysis.about import about_of
from climrank.analysis.against import as_slow_series
from climrank.analysis.alignment import STEP, Covariates
from climrank.analysis.options import Settings
from climrank.analysis.pipeline import analysed
from climrank.analysis.plan import COVARIATE, Plan, make_plan
from climrank.analysis.source_cells import source_cells
from climrank.core.arrays import Array, Ints
from climrank.core.keywords import names_typos, one_of
from climrank.core.notes import Notes, deferred, in_order, lists_of, recording
from climrank.core.options import DEFAULT
from climrank.core.records import from_structured, structured_type
from climrank.core.schema import TESTS
from climrank.rain.from_python import checked_field
from climrank.result.about import About
from climrank.result.carried import Carried
from climrank.result.dataset import described, to_dataset
from climrank.result.model import Result
from climrank.result.values import values_of
from climrank.result.variables import derived_variables
from climrank.stats.classic.kendall import Form
from climrank.stats.ranks.resampling import Method, as_seed
from climrank.stats.ranks.scores import ScoreForm, Scores


@names_typos()
def trend_test(
    field: "xr.DataArray | pd.Series[Any]",
    covariates: Covariates = None,
    *,
    alpha: float = DEFAULT.alpha,
    fdr_level: float | None = None,
    confidence: float = DEFAULT.confidence,
    robust: bool = DEFAULT.robust,
    season: str | None = None,
    resample: str | None = None,
    wet_threshold: float | None = None,
    max_missing: float | None = None,
    base_period: str | None = None,
    mann_kendall: Form | None = None,
    accumulated: str | None = None,
    members: str | None = None,
    change: str | None = None,
    against: "xr.DataArray | pd.Series[Any] | None" = None,
    covariate_name: str | Sequence[str] | None = None,
    lag: int = DEFAULT.lag,
    step_at: int | Sequence[int] | None = None,
    min_coverage: float = DEFAULT.min_coverage,
    min_years: float | None = None,
    keep_doubtful: bool = DEFAULT.keep_doubtful,
    scores: Scores = DEFAULT.scores,
    covariate_scores: Scores | None = None,
    score_form: ScoreForm = DEFAULT.score_form,
    covariate_degree: int = DEFAULT.covariate_degree,
    method: Method = DEFAULT.method,
    n_resamples: int = DEFAULT.n_resamples,
    rng: int | np.random.Generator | None = DEFAULT.seed,
    covariate: Covariates = None,
    soi: Covariates = None,
    seed: int | None = None,
) -> xr.Dataset:
    """Test every series of a field for a trend in time, adjusted for covariates.

    Each series uses the steps at which it and all covariates have a value. The result is lazy
    if the field is backed by dask, whatever its chunks.

    Parameters
    ----------
    field : DataArray or Series
        With one dimension of dates, on any CF calendar, or of whole years, as
        ``groupby("time.year")`` leaves it. Its other dimensions are kept.
    covariates : DataArray or Series, several of them, Dataset or DataFrame, optional
        Indices over time. A monthly one is matched by year and month, a daily one by day.
    alpha, fdr_level, confidence : float
        The tests' level; the false discovery rate (default: `alpha`); the slope's interval.
    robust : bool
        False gives the paper's test alone, without the robust test, the FDR and the slope.
    season : str, optional
        A run of months, such as "DJF" or "Nov-Mar".
    resample : str, optional
        "monthly", "seasonal" or "yearly", then "-mean", "-total", "-max", "-wetdays" or an
        ETCCDI measure such as "-rx5day". Incomplete periods are dropped.
    max_missing, base_period : optional
        As in `aggregate`.
    mann_kendall : {"original", "hamed-rao", "seasonal", "partial"}, optional
        Add that test, Sen's slope and Pettitt's test, on yearly (or monthly) means.
    wet_threshold : float, optional
        Days below this many mm/day count as dry. For "-wetdays" the default is 1.
    accumulated : {"daily", "run", "no"}, optional
        Whether the values are running totals that restart each day, or never. By default that is
        seen from the values; in a dask array, which is not read here, it is an error on computing.
    members : str, optional
        The dimension that holds an ensemble, or "no". By default it is known by its name. The
        result then has `ensemble_finding`, with one vote for each `source_id` or `model`.
    change : str, optional
        Such as "1995/2014:2080/2099": add the change between these periods, and its emergence.
    against : DataArray or Series, optional
        A slow series, or a field whose mean is taken. The finding is then per unit of it, smoothed.
    covariate_name : str or several, optional
        What to call each index, in words and in its variables' names.
    lag : int
        The months by which the covariates lead the field.
    step_at : int or several, optional
        Allow for a step at the start of this year, as a further covariate.
    min_coverage : float
        The share of the time steps that a series needs.
    min_years : float, optional
        The years that a series needs for a finding: a number, or a share of the period's. By
        default 0.7 of them, and never under 10.
    keep_doubtful : bool
        Use in the finding the years that the checks of the record doubt.
    scores, covariate_scores, score_form, covariate_degree, method, n_resamples, rng
        As in `rank_anocova`. `method` applies to the paper's tests, not to the robust one.
    covariate, soi, seed
        The names that `run` has for `covariates` and `rng`.

    Returns
    -------
    Dataset
        `finding` is what to report: 1 the yearly amount rises, -1 it falls, 0 no change is shown,
        2 it changes abruptly. `finding_slope` is its size. `reject` is the paper's test, which
        assumes exchangeable steps. NaN means not tested; `status` and `finding_status` say why.

    Examples
    --------
    >>> time = xr.date_range("1981-01-01", periods=360, freq="MS")
    >>> noise = np.random.default_rng(0).normal(size=360)  # synthetic
    >>> field = xr.DataArray(np.arange(360) / 120 + noise, {"time": time})
    >>> result = trend_test(field)
    >>> int(result.finding), round(float(result.finding_slope))
    (1, 1)
    """
    covariates = one_of(covariates=covariates, covariate=covariate, soi=soi)
    seed = as_seed(rng) if seed is None else one_of(DEFAULT.seed, seed=seed, rng=rng)
    options = Settings.among(locals())
    with recording() as notes:
        checked = checked_field(field, accumulated, members)
        plan = make_plan(checked, covariates, options, as_slow_series(against))
        return result_of(checked, plan, [*lists_of(field, *plan.indices, against), notes])


def result_of(field: xr.DataArray, plan: Plan, notes: Sequence[Notes] = ()) -> xr.Dataset:
    """Return the result of a plan; lazy if the field is. Computing it may add to the `notes`."""
    records, cells = apply_kernel(whole_series(field, plan), plan), source_cells(field, plan)
    of_cells = None if cells is None else apply_kernel(cells, plan)
    about, carried = about_of(field, plan), Carried()
    finish = partial(_finish, plan, about, notes, carried)
    if records.chunks is None:
        return to_dataset(finish(records.data, None if of_cells is None else of_cells.to_numpy()))
    import dask.array
    from dask.delayed import delayed

    # Left as they are, the two graphs share their one reading of the files.
    in_one_chunk = (
        None if part is None else part.data.rechunk(-1).to_delayed(optimize_graph=False).flat[0]
        for part in (records, of_cells)
    )
    carried.lazy = delayed(finish)(*in_one_chunk)
    values = delayed(values_of)(carried.lazy)
    lazy = {k: dask.array.from_delayed(values[k], shape, float) for k, shape in _shapes(plan)}
    so_far = in_order(chain(*notes))
    return carried.attach(described(lazy, about, plan.places, so_far, records.chunksizes))


def _finish(
    plan: Plan,
    about: About,
    notes: Sequence[Notes],
    carried: Carried,
    records: Array,
    cells: Array | None,
) -> Result:
    blank = plan.untested(0)
    of_cells = None if cells is None else from_structured(cells, blank)
    result = analysed(from_structured(records, blank), of_cells, plan, about)
    return carried.keep(result.told(notes=in_order(chain(*notes, result.notes))))


def _shapes(plan: Plan) -> Iterator[tuple[str, tuple[int, ...]]]:
    """Yield the name and the flat shape of each variable that the result will have."""
    of_kernel, n_series = plan.untested(0).tests.variables, plan.grid.size
    yield from ((k, (n_series, *v.shape[1:])) for k, v in of_kernel.items() if all(v.shape[1:]))
    yield from ((t.decision, (n_series,)) for t in TESTS.values() if t.p_value in of_kernel)
    has = {
        "checks": plan.checks,
        "gauges": plan.gauges,
        "change": plan.change,
        "ensemble": plan.members,
        "index": plan.indices,
    }
    features = {name for name, feature in has.items() if feature}
    n_places = n_series // len(plan.members) if plan.members else n_series
    for declared in derived_variables(features) if plan.options.robust else ():
        places = () if declared.scalar else (n_places if declared.of_ensemble else n_series,)
        yield declared.name, (*places, len(plan.indices)) if declared.per_index else places


def whole_series(field: xr.DataArray, plan: Plan) -> xr.Variable:
    """Return the steps that take part, with each series in one chunk."""
    series = plan.select(field).variable
    if series.chunks is None or len(series.chunksizes[plan.time_dim]) == 1:
        return series
    # `allow_rechunk` would multiply the size of a chunk by the number of chunks in time.
    chunks: dict[Any, Any] = dict.fromkeys(series.dims, "auto") | {plan.time_dim: -1}
    return series.chunk(chunks)


def apply_kernel(series: xr.Variable, plan: Plan, counted: Ints | None = None) -> xr.Variable:
    """Run the kernel on whole series. Each gives one structured record of PlanResults."""
    covariates, tester, positions = plan.covariates, plan.tester, plan.positions(series, counted)
    if counted is not None and covariates.ndim > 2:  # in a list of series, no dimension pairs them
        tester = partial(_by_owner, tester, plan.owned.rows(covariates, STEP, COVARIATE))
        owners = np.asarray(plan.owned.owners())[counted]
        covariates = xr.Variable((series.dims[0], STEP, COVARIATE), owners[:, None, None])
    if not covariates.size:  # dask cannot chunk an empty axis, and a constant drops out
        covariates = xr.Variable((STEP, COVARIATE), np.zeros((covariates.shape[0], 1)))
    if series.chunks is not None:
        covariates = covariates.chunk({d: series.chunksizes.get(d, -1) for d in covariates.dims})
    records: xr.Variable = xr.apply_ufunc(
        deferred(tester),
        series,
        covariates,
        *positions,
        input_core_dims=[[plan.time_dim], [STEP, COVARIATE], *[[] for _ in positions]],
        dask="parallelized",
        dask_gufunc_kwargs={"meta": np.empty(0, structured_type(plan.untested(0)))},
        keep_attrs=False,
    )
    return records


def _by_owner(
    tester: Callable[..., Array], covariates: Array, values: Array, owners: Ints, *positions: Ints
) -> Array:
    """Test each member's series together, so that its covariates are ranked once."""
    groups = [np.flatnonzero(owners.ravel() == owner) for owner in np.unique(owners)]
    records = [
        tester(values[rows], covariates[owners.flat[rows[0]]], *(p[rows] for p in positions))
        for rows in groups
    ]
    return np.asarray(np.concatenate(records)[np.argsort(np.concatenate(groups))])
