"""Between a result and its numbers under their stored names, as flat arrays.

That is also the form in which the kernel gives them. A variable for the whole map has no dimension
of places, and one that is `per_index` has a last dimension of covariates.
"""

from collections.abc import Iterator, Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np

from climrank.cf.places import Places
from climrank.core.arrays import Array
from climrank.core.schema import TESTS
from climrank.result.about import About
from climrank.result.measures import MEASURES, TREND, UNKNOWN, Estimate, Measure
from climrank.result.model import PARTS, Result, ensemble_of
from climrank.result.parts import Decisions, Finding
from climrank.result.variables import PREFIXES, STORED, Whose, estimate_names

Values = dict[str, Array]


def _part_names(kind: Any, whose: Whose) -> dict[str, str]:
    return {field.name: field.metadata[whose] for field in fields(kind) if field.metadata[whose]}


def _test_names() -> Iterator[tuple[Any, dict[str, str]]]:
    for name, test in TESTS.items():
        if test.p_value:
            names = test.decision, test.direction, test.p_value
            yield name, dict(zip(("decision", "direction", "p_value"), names, strict=True))


def names_of_the_finding() -> list[str]:
    """List the variables that every place of a run's finding has."""
    needed = [field for field in fields(Finding) if field.default is UNKNOWN]
    return [*(field.metadata["run"] for field in needed), *estimate_names(TREND, "").values()]


def values_of(result: Result) -> Values:
    """Return all that is stored of a result, and of its members."""
    whose: Whose = "ensemble" if result.members else "run"
    values = values_of(result.members) if result.members else dict(result.further)

    def add(part: Any, names: dict[str, str]) -> None:
        for field, name in names.items():
            if (value := getattr(part, field, None)) is not None:
                values[name] = np.reshape(value, ()) if STORED[name].scalar else value

    for attribute, kind in PARTS.items():
        add(getattr(result, attribute), _part_names(kind, whose))
    for test, names in _test_names():
        add(result.tests.get(test), names)
    for scope in ("local", "regional"):
        estimates = getattr(result, scope)
        for measure in MEASURES:
            names = estimate_names(measure, PREFIXES[whose, scope])
            add(estimates.get(measure), names)
            each = [
                estimates[m] for m in estimates if m.index is not None and m.of(None) == measure
            ]
            for field, name in names.items() if each else ():
                columns = as_columns([getattr(estimate, field) for estimate in each])
                values[name] = columns[0] if STORED[name].scalar else columns
    return values


def as_columns(each: list[Array]) -> Array:
    """Add a last dimension of covariates. Mostly there is one, which needs no copy."""
    return each[0][..., None] if len(each) == 1 else np.stack(each, axis=-1)


def from_values(values: Mapping[str, Array], about: About, places: Places) -> Result:
    """Return the result that has these numbers. It is the ensemble's, if that has a finding."""
    reader = _Reader(values)
    ran = ((test, names) for test, names in _test_names() if names["direction"] in values)
    tests = {test: part for test, names in ran if (part := reader(Decisions, names))}
    runs = Result(about, places, tests=tests, **reader.parts("run"), **reader.estimates("run"))
    further = {k: v for k, v in values.items() if k not in reader.used}
    runs = replace(runs, further={k: v for k, v in further.items() if not STORED[k].of_ensemble})
    own = reader.parts("ensemble")
    if "finding" not in own or np.isnan(own["finding"].decision).all() or not runs.membership:
        return runs
    return ensemble_of(runs, **own, **reader.estimates("ensemble"))


class _Reader:
    """Makes the parts of a result from its values, and remembers which it has used."""

    def __init__(self, values: Mapping[str, Array]) -> None:
        self._values, self.used = values, set[str]()

    def __call__(self, kind: Any, names: dict[str, str], column: int | None = None) -> Any:
        """Return None unless the first of the variables is there."""
        if not names or next(iter(names.values())) not in self._values:
            return None
        self.used |= set(names.values())
        found = {
            f: _typed(name, self._values[name]) for f, name in names.items() if name in self._values
        }
        if kind is Estimate:
            found = {f: np.ravel(v if column is None else v[..., column]) for f, v in found.items()}
        return kind(**found)

    def parts(self, whose: Whose) -> dict[str, Any]:
        found = {name: self(kind, _part_names(kind, whose)) for name, kind in PARTS.items()}
        return {name: part for name, part in found.items() if part}

    def estimates(self, whose: Whose) -> dict[str, Any]:
        return {scope: dict(self._of(PREFIXES[whose, scope])) for scope in ("local", "regional")}

    def _of(self, prefix: str) -> Iterator[tuple[Measure, Estimate]]:
        for measure in MEASURES:
            names = estimate_names(measure, prefix)
            if (name := names.get("value", "")) not in self._values:
                continue
            is_for_each = STORED[name].per_index
            for i in range(self._values[name].shape[-1]) if is_for_each else [None]:
                yield measure.of(i), self(Estimate, names, i)


def _typed(name: str, values: Array) -> Any:
    """Return a number for the whole map as a float, and what is known everywhere as integers."""
    if not values.ndim:
        return float(values)
    if (outside := STORED[name].outside) is not None and values.dtype.kind == "f":
        return np.nan_to_num(values, nan=outside).astype(np.int32)
    return values
