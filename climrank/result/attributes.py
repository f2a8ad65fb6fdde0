"""Between a result's facts and notes and its global attributes."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from climrank.core.notes import Note, as_json, from_json
from climrank.core.options import TrendOptions
from climrank.core.version import RESULT_FORMAT
from climrank.result.about import About, Compared, Index, SlowSeries
from climrank.result.units import Units, YearlyUnits

NOTES = "climrank_notes"

_TEXTS = {
    "scenario": "scenario",
    "version": "climrank_version",
    "variable": "variable",
    "quantity": "quantity",
    "season": "season",
    "aggregate_words": "aggregate",
    "index_sources": "index",
    "calendar": "calendar_of_input",
    "time_step": "time_step",
    "mann_kendall": "mann_kendall",
    "selection": "selection",
}
"""The fields of `About` that are stored as they are, and their attributes."""
_OF_AN_INDEX = ("label", "el_nino", "is_slow")
_ALWAYS_WRITTEN = ("variable", "index")


def attributes_of(about: About, notes: tuple[Note, ...] = ()) -> dict[str, Any]:
    texts = {name: getattr(about, field) for field, name in _TEXTS.items()}
    in_json = {
        "members": about.member_sizes,
        "change_periods": about.change_periods,
        "against": about.against and asdict(about.against),
        "yearly_units": about.units.yearly and asdict(about.units.yearly),
        "comparison": about.compared and asdict(about.compared),
        "file_joins": about.file_joins,
        "months_from_january": about.months,
        "index_labels": [{key: getattr(i, key) for key in _OF_AN_INDEX} for i in about.indices],
        "phase_years": {
            i.key: {"low": i.low_years, "high": i.high_years}
            for i in about.indices
            if i.low_years or i.high_years
        },
    }
    attrs = {
        "Conventions": "CF-1.9",
        "title": ("SYNTHETIC DATA: " if about.is_synthetic else "") + "Rank ANOCOVA trend test",
        "references": "Sen, Jurečková and Picek (2013), J. Indian Statist. Assoc. 51(1), 201-229",
        "climrank_format": np.int32(RESULT_FORMAT),
        "synthetic": str(about.is_synthetic).lower(),
        "is_model_run": str(about.is_model_run).lower(),
        "options": json.dumps(vars(about.options)),
        "series": about.series(),
        "index_names": json.dumps([index.name for index in about.indices]),
        "period": " to ".join(about.period),
        **{name: text for name, text in texts.items() if text or name in _ALWAYS_WRITTEN},
        **{name: json.dumps(value) for name, value in in_json.items() if value},
        **about.provenance,
    }
    if about.n_series is not None:
        attrs["n_series"] = np.int32(about.n_series)
    if notes:
        attrs[NOTES] = as_json(notes)
    if "command" in attrs:  # programs read the words of a run's warnings here
        attrs["warnings"] = json.dumps(list(map(str, notes)))
    return attrs


def about_from(attrs: Mapping[Any, Any], units: Units, index_keys: list[str]) -> About:
    """`units` and `index_keys` are those that the variables have."""
    options = TrendOptions.among(recorded(attrs, "options", {}))
    names, steps = recorded(attrs, "index_names", []), options.step_at or []
    first_step = len(names) - len(steps)
    indices = zip(names, index_keys or names, recorded(attrs, "index_labels", []), strict=False)
    yearly, against, compared = (
        recorded(attrs, name, None) for name in ("yearly_units", "against", "comparison")
    )
    periods = recorded(attrs, "change_periods", None)
    first, _, last = str(attrs.get("period", "")).partition(" to ")
    known = {*_TEXTS.values(), "title", "synthetic", "is_model_run", "series", "index_names"}
    known |= {"period", "members", "change_periods", "against", "yearly_units", "comparison"}
    known |= {
        "file_joins",
        "index_labels",
        "phase_years",
        "months_from_january",
        "n_series",
        "warnings",
        NOTES,
    }
    texts: dict[str, Any] = {f: str(attrs[name]) for f, name in _TEXTS.items() if name in attrs}
    return About(
        **texts,
        options=options,
        period=(first, last),
        units=Units(units.stored, units.to_mm_per_day, yearly and YearlyUnits(**yearly)),
        indices=tuple(
            Index(name, key, **more, **_phases(attrs, key), is_step=i >= first_step)
            for i, (name, key, more) in enumerate(indices)
        ),
        against=against and SlowSeries(**against),
        change_periods=periods and (tuple(periods[0]), tuple(periods[1])),
        member_sizes=recorded(attrs, "members", {}),
        compared=compared and Compared(**compared),
        is_synthetic=attrs.get("synthetic") == "true",
        is_model_run=attrs.get("is_model_run") == "true",
        file_joins=tuple(recorded(attrs, "file_joins", ())),
        months=tuple(recorded(attrs, "months_from_january", ())),
        n_series=int(attrs["n_series"]) if "n_series" in attrs else None,
        provenance={name: value for name, value in attrs.items() if name not in known},
    )


def _phases(attrs: Mapping[Any, Any], key: str) -> dict[str, Any]:
    phases = recorded(attrs, "phase_years", {}).get(key, {})
    return {f"{end}_years": tuple(years) for end, years in phases.items()}


def notes_from(attrs: Mapping[Any, Any]) -> tuple[Note, ...]:
    return from_json(attrs.get(NOTES, "[]"))


def recorded(attrs: Mapping[Any, Any], name: str, default: Any) -> Any:
    """Return one of the attributes that hold JSON."""
    return json.loads(attrs[name]) if name in attrs else default
