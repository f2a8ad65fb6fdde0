"""A result's table of years with its flags, and the Dataset in which that is stored."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from climrank.cf.members import MEMBER
from climrank.cf.rows import Owned, as_rows, on_grid
from climrank.core.arrays import Floats, Ints
from climrank.core.records import Rows, map_arrays
from climrank.core.schema import DOUBTS_OF_YEARS, NOISE_FRACTIONS, NOISE_KINDS, Doubt
from climrank.core.years import WHOLE_YEAR, YearTable
from climrank.result.about import About

YEAR = "year"
INDEX = "covariate"
LEAD = "lead"

STORED_TYPES: dict[Hashable, tuple[str, Any]] = {
    "year": ("i4", None),
    "yearly_weight": ("i1", None),
    "yearly_doubt": ("i1", None),
    "amount_index": ("f8", np.nan),
    "against": ("f8", np.nan),
    "lead": ("i1", None),
    "index_at_lead": ("f8", np.nan),
    "lead_correlation": ("f8", np.nan),
    "noise_weight": ("f8", np.nan),
    "noise_kind": ("i1", None),
    "noise_fraction": ("f8", None),
}
"""Each variable's type and fill value in a file, unless it is float32 with NaN."""


@dataclass(frozen=True, eq=False)
class Years:
    """Arrays have the shape (series, year), and large ones may lie in a file."""

    table: YearTable
    """The amounts, also in the years that the finding left out."""
    flags: Rows | None = None
    """Sums of `Doubt`, if quality control ran."""
    plain: YearTable | None = None
    """The means in which every time step counts the same."""
    pair: tuple[Rows, Rows] | None = None
    """The two records, if the amounts are their difference."""
    noise_weights: Floats | None = None
    """Shape (kind, fraction), or one such for each run that was tested alone."""
    owner_sizes: Mapping[Hashable, int] | None = None
    """The dimensions along which the indices differ; None for all."""
    leads: Floats | None = None
    """Shape (index, lead, year): each monthly index from 0 to 12 months before the year's own."""
    lead_correlations: Floats | None = None
    """Shape (index, lead): the regional mean's partial rank correlation with those."""

    def take(self, rows: Ints) -> "Years":
        """Return some of the series, in memory."""
        flags = map_arrays(lambda _, values: np.asarray(values[rows]), self.flags)
        pair = self.pair and (np.asarray(self.pair[0][rows]), np.asarray(self.pair[1][rows]))
        plain = self.plain and self.plain.take(rows)
        return Years(
            self.table.take(rows), flags, plain, pair, self.noise_weights, leads=self.leads
        )

    def of_ensemble(self, amounts: Rows) -> "Years":
        """Return the table of these members' mean. Indices that differ among them are left out."""
        table = self.table
        indices = table.indices if len(table.indices) == 1 else table.indices[:1, :0]
        against = None if table.against is None else np.nanmean(table.against, 0, keepdims=True)
        return Years(YearTable(table.years, amounts, _Whole(amounts), indices, against))


@dataclass(frozen=True)
class _Whole:
    """The weights of a table in which each year that has an amount is whole."""

    amounts: Rows

    @property
    def shape(self) -> tuple[int, ...]:
        return self.amounts.shape

    def __getitem__(self, rows: Any) -> Any:
        return np.uint8(WHOLE_YEAR) * np.isfinite(np.asarray(self.amounts[rows]))

    def reshape(self, shape: tuple[int, ...]) -> Any:
        return np.uint8(WHOLE_YEAR) * np.isfinite(on_grid(self.amounts, shape))


def mask_attributes(meanings: Mapping[Doubt, str], dtype: type) -> dict[str, Any]:
    words = (text.replace(" ", "_") for text in meanings.values())
    return {"flag_masks": np.array(list(meanings), dtype), "flag_meanings": " ".join(words)}


def years_to_dataset(
    years: Years, sizes: Mapping[Hashable, int], about: About, of_ensemble: Years | None = None
) -> xr.Dataset:
    """`sizes` are the dimensions of the places."""
    table, plain = years.table, years.plain or years.table
    in_units = {"units": about.units.stored} if about.units.stored else {}
    owners = sizes if years.owner_sizes is None else years.owner_sizes

    def by_series(rows: Rows, name: str, sizes: Any = sizes, **attrs: Any) -> xr.Variable:
        values = on_grid(rows, (*sizes.values(), len(table.years)))
        return xr.Variable((*sizes, YEAR), values, {"long_name": name} | (attrs or in_units))

    def by_owner(values: Floats, name: str, *dims: str) -> xr.Variable:
        own = {} if len(values) == 1 else owners
        values = values.reshape(*own.values(), *values.shape[1:])
        return xr.Variable((*own, *dims, YEAR), values, {"long_name": name})

    order = "in the order of index_names"
    variables = {
        "yearly": by_series(plain.means, "yearly mean of the tested series"),
        "yearly_index": by_owner(plain.indices, f"yearly mean of each covariate, {order}", INDEX),
        "yearly_weight": by_series(
            table.weights, "share of the year that has data", units="percent"
        ),
        "amount": by_series(table.means, "the year's total over the length of a usual year"),
        "amount_index": by_owner(
            table.indices, f"yearly mean of each covariate's months, {order}", INDEX
        ),
    }
    if table.against is not None:
        name = "smoothed series that the finding is measured against"
        variables["against"] = by_owner(table.against, name)
    if years.flags is not None:
        masks = mask_attributes(DOUBTS_OF_YEARS, np.int8)
        variables["yearly_doubt"] = by_series(years.flags, "why the year is doubted", **masks)
    stored = xr.Dataset(variables, {YEAR: (YEAR, table.years, {"long_name": "year"})})
    if years.noise_weights is not None:
        stored["noise_weight"] = _noise_weights(years.noise_weights)
    if years.leads is not None:
        stored = stored.merge(_leads(years.leads, years.lead_correlations))
    if of_ensemble is not None:
        places = {dim: size for dim, size in sizes.items() if dim not in about.member_sizes}
        name = "mean of the amounts over the ensemble's votes"
        stored["ensemble_amount"] = by_series(of_ensemble.table.means, name, places)
    if years.pair and about.compared:
        stored["amount_a"] = by_series(years.pair[0], f"the compared amounts of {about.compared.a}")
        stored["amount_b"] = by_series(years.pair[1], f"the compared amounts of {about.compared.b}")
    return stored


def years_from_dataset(stored: xr.Dataset) -> tuple[Years, Years | None]:
    """Return the table of the runs, and that of their ensemble if there is one."""
    rows = {name: as_rows(v) for name, v in stored.data_vars.items() if v.size and v.ndim}
    sizes = {dim: size for dim, size in stored["yearly"].sizes.items() if dim != YEAR}
    against = stored["against"].variable if "against" in stored else None
    owned = Owned.of(sizes, stored["yearly_index"].variable, against)
    plain = YearTable(
        years=stored[YEAR].to_numpy().astype(np.int64),
        means=rows["yearly"],
        weights=rows.get("yearly_weight", _Whole(rows["yearly"])),
        indices=owned.rows(stored["yearly_index"].variable, INDEX, YEAR),
        owners=owned.owners(),
    )
    table = plain  # which is all that release 0.2 stored
    if "amount" in stored:
        table = replace(
            plain,
            means=rows["amount"],
            indices=owned.rows(stored["amount_index"].variable, INDEX, YEAR),
            against=None if against is None else owned.rows(against, YEAR),
        )

    def in_memory(name: str) -> Floats | None:
        return stored[name].to_numpy() if name in stored else None

    years = Years(
        table,
        flags=rows.get("yearly_doubt"),
        plain=plain,
        pair=(rows["amount_a"], rows["amount_b"]) if "amount_a" in rows else None,
        noise_weights=in_memory("noise_weight"),
        owner_sizes=owned.sizes,
        leads=in_memory("index_at_lead"),
        lead_correlations=in_memory("lead_correlation"),
    )
    return years, years.of_ensemble(rows["ensemble_amount"]) if "ensemble_amount" in rows else None


def _leads(values: Floats, correlations: Floats | None) -> xr.Dataset:
    months = {"long_name": "months by which the index leads", "units": "1"}
    name = {"long_name": "yearly mean of each covariate, so many months earlier"}
    leads = xr.Dataset(
        {"index_at_lead": ((INDEX, LEAD, YEAR), values, name)},
        {LEAD: (LEAD, np.arange(values.shape[1], dtype=np.int8), months)},
    )
    if correlations is not None:
        name = {"long_name": "region's partial rank correlation with index_at_lead", "units": "1"}
        leads["lead_correlation"] = ((INDEX, LEAD), correlations, name)
    return leads


def _noise_weights(weights: Floats) -> xr.DataArray:
    kinds = {
        "long_name": "kind of persistence",
        "flag_values": np.arange(len(NOISE_KINDS), dtype=np.int8),
        "flag_meanings": "year_to_year el_nino decadal",
    }
    fractions = {"long_name": "share of the variance that is of that kind", "units": "1"}
    coords = {
        "noise_kind": ("noise_kind", kinds["flag_values"], kinds),
        "noise_fraction": ("noise_fraction", np.array(NOISE_FRACTIONS), fractions),
    }
    attrs = {"long_name": "weight of each noise in the finding's variance factor", "units": "1"}
    return xr.DataArray(weights, coords, [MEMBER, *coords][-weights.ndim :], attrs=attrs)
