"""What a result says of an ensemble's votes, and of the change between two periods."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy import special

from climrank.core.arrays import Floats
from climrank.core.schema import SMOOTHING_YEARS, Robustness
from climrank.outputs.ensemble import is_ensemble
from climrank.outputs.statement import sizes
from climrank.outputs.statement.sizes import Estimate
from climrank.outputs.store import recorded
from climrank.outputs.wording import number

ROBUSTNESS_LABELS = {
    Robustness.ROBUST: "Robust change",
    Robustness.NO_ROBUST_SIGNAL: "No robust signal",
    Robustness.CONFLICTING: "Conflicting signals",
}
_FEW_VOTES = 5


@dataclass(frozen=True)
class Votes:
    n_members: int
    n_models: int
    """1 if the members are of one model, or nothing says."""
    rising: Floats
    cast: Floats
    """These two have a value for each place."""

    @classmethod
    def of(cls, view: xr.Dataset, what: str = "ensemble") -> "Votes | None":
        if not is_ensemble(view):
            return None
        rising, cast = np.ravel(view[f"{what}_rising"]), np.ravel(view[f"{what}_votes"])
        return cls(int(view["ensemble_members"]), int(view["ensemble_models"]), rising, cast)

    @property
    def voters(self) -> str:
        return "models" if self.n_models > 1 else "members"

    @property
    def runs(self) -> str:
        """Such as "17 runs of 12 models"."""
        if 1 < self.n_models < self.n_members:
            return f"{self.n_members:,} runs of {self.n_models:,} models"
        return f"{self.n_members:,} {self.voters}"

    def rising_at(self, place: int) -> str:
        is_known = np.isfinite(self.cast[place])
        return f"{self.rising[place]:.0f} of {self.cast[place]:.0f}" if is_known else ""

    def signs_at(self, place: int, size: float) -> str:
        """Such as "negative in 3 of 4 models", by the sign of their mean `size`."""
        if not np.isfinite(self.cast[place]):
            return ""
        n = self.cast[place] - self.rising[place] if size < 0 else self.rising[place]
        sign = "negative" if size < 0 else "positive"
        return f"{sign} in {n:.0f} of {self.cast[place]:.0f} {self.voters}"

    def doubts(self, confidence: float) -> Iterator[str]:
        n = self.n_models if self.n_models > 1 else self.n_members
        if n < _FEW_VOTES:
            least = special.stdtrit(n - 1, (1 + confidence) / 2) / np.sqrt(n)
            yield (
                f"With only {n} {self.voters}, a trend shows only if it is at least "
                f"{number(least)} times their standard deviation, so a real one is easily missed. "
                f"By chance alone, all {n} agree in sign one time in {2 ** (n - 1)}."
            )


@dataclass(frozen=True)
class PeriodChange:
    periods: str
    """Such as "from 1995–2014 to 2080–2099"."""
    places: Floats
    """A row for each series, with the fields of `Estimate`. Its slope is the change."""
    region: Estimate
    emergence: Floats
    votes: Votes | None
    """For an ensemble, on the change."""
    classes: dict[Robustness, int]

    @classmethod
    def of(cls, result: xr.Dataset) -> "PeriodChange | None":
        if "change" not in result or not result["change"].count():
            return None
        classes = {}
        if is_ensemble(result):
            classes = {kind: int((result["robustness"] == kind).sum()) for kind in Robustness}
        return cls(
            periods=periods_in_words(result),
            places=_rows(result, "change"),
            region=Estimate(*_rows(result, "region_change")[0].tolist()),
            emergence=np.ravel(result["emergence_year"]),
            votes=Votes.of(result, "change"),
            classes={kind: n for kind, n in classes.items() if n},
        )

    def at(self, place: int) -> Estimate:
        return Estimate(*self.places[place].tolist())


def periods_in_words(result: xr.Dataset) -> str:
    (a, b), (c, d) = recorded(result, "change_periods", None)
    return f"from {a}–{b} to {c}–{d}"


def _rows(result: xr.Dataset, name: str) -> Floats:
    factor, _ = sizes.series_scale(result)
    columns = [factor * result[f"{name}{end}"] for end in ("", "_low", "_high")]
    columns += [result[f"{name}_percent"], result.get(f"{name}_p_value", np.nan * result[name])]
    return np.stack([np.ravel(column) for column in columns], axis=1)


def on_the_ensemble(
    view: xr.Dataset, votes: Votes, regressors: str, is_plain: bool
) -> Iterator[str]:
    """For the methods paragraph, as are the next two."""
    kind = "rank-based" if is_plain else "least-squares"  # as in release 0.3
    yield f"In each of the {votes.runs}, the yearly values were regressed on {regressors}."
    if 1 < votes.n_models < votes.n_members:
        yield "The slopes of each model's runs were averaged, so that every model had one vote."
    confidence = f"{100 * float(view['finding_confidence']):g}%"
    yield (
        f"The mean of the {kind} slopes was tested, and given a {confidence} interval, with "
        f"Student's t across the {votes.voters}, which needs no model of the noise."
    )


def on_the_slow_series(result: xr.Dataset) -> Iterator[str]:
    if against := recorded(result, "against", None):
        yield (
            f"The yearly means of {against['name']} were first smoothed by local lines, with "
            f"Gaussian weights of {SMOOTHING_YEARS} years' standard deviation."
        )


def on_the_change(result: xr.Dataset) -> Iterator[str]:
    if "change" not in result:
        return
    interval = (
        "from Student's t across the votes"
        if is_ensemble(result)
        else "from the year-to-year noise about a cubic, under a mixture of noise models"
    )
    yield (
        f"The change {periods_in_words(result)} is the plain difference of the two means, with an "
        f"interval {interval}."
    )
    if is_ensemble(result):
        yield (
            "As in the IPCC's Atlas (Gutiérrez et al. 2021), it was called robust if at least 66% "
            "of the votes exceeded their own internal variability and 80% agreed in sign."
        )
    yield (
        "Where there was a finding, it was taken to emerge in the year from which its smooth "
        "course stayed more than one standard deviation of a run's year-to-year noise away from "
        "the first period (after Hawkins and Sutton 2012)."
    )
