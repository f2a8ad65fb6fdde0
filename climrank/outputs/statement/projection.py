"""What a result says of an ensemble's votes, and of the change between two periods."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from climrank.core.arrays import Floats
from climrank.core.notes import Code, Note
from climrank.core.schema import SMOOTHING_YEARS, Robustness
from climrank.outputs.wording import number
from climrank.result.about import About
from climrank.result.measures import CHANGE, Estimate, Size
from climrank.result.model import Result

ROBUSTNESS_LABELS = {
    Robustness.ROBUST: "Robust change",
    Robustness.NO_ROBUST_SIGNAL: "No robust signal",
    Robustness.CONFLICTING: "Conflicting signals",
}
_FEW_VOTES = 5


@dataclass(frozen=True)
class Signs:
    """How many of an ensemble's models, or of one model's members, rise."""

    n_members: int
    n_models: int
    """1 if the members are of one model, or nothing says."""
    rising: Floats
    cast: Floats
    """These two have a value for each place."""

    @classmethod
    def of(cls, result: Result) -> "Signs | None":
        if (votes := result.votes) is None:
            return None
        return cls(int(votes.n_members), int(votes.n_models), votes.rising, votes.cast)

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

    def caveats(self, confidence: float) -> Iterator[Note]:
        n = self.n_models if self.n_models > 1 else self.n_members
        if n < _FEW_VOTES:
            least = special.stdtrit(n - 1, (1 + confidence) / 2) / np.sqrt(n)
            text = (
                f"With only {n} {self.voters}, a trend shows only if it is at least "
                f"{number(least)} times their standard deviation, so a real one is easily missed. "
                f"By chance alone, all {n} agree in sign one time in {2 ** (n - 1)}."
            )
            yield Note(text, Code.FINDING, is_caveat=True)


@dataclass(frozen=True)
class PeriodChange:
    periods: str
    """Such as "from 1995–2014 to 2080–2099"."""
    places: Estimate
    region: Size
    emergence: Floats
    votes: Signs | None
    """For an ensemble, on the change."""
    classes: dict[Robustness, int]

    @classmethod
    def of(cls, result: Result) -> "PeriodChange | None":
        if CHANGE not in result.local or np.isnan(result.local[CHANGE].value).all():
            return None
        assert result.finding is not None
        assert result.finding.emergence_year is not None
        signs, votes, classes = Signs.of(result), result.votes, {}
        if (
            signs
            and votes
            and votes.rising_on_change is not None
            and votes.cast_on_change is not None
        ):
            signs = replace(signs, rising=votes.rising_on_change, cast=votes.cast_on_change)
            classes = {kind: int(np.count_nonzero(votes.robustness == kind)) for kind in Robustness}
        return cls(
            periods=periods_in_words(result.about),
            places=result.sizes(CHANGE),
            region=result.regional_sizes(CHANGE).at(0),
            emergence=result.finding.emergence_year,
            votes=signs,
            classes={kind: n for kind, n in classes.items() if n},
        )


def periods_in_words(about: About) -> str:
    assert about.change_periods is not None
    (a, b), (c, d) = about.change_periods
    return f"from {a}–{b} to {c}–{d}"


def on_the_ensemble(about: About, votes: Signs, regressors: str, confidence: str) -> Iterator[str]:
    """For the methods paragraph, as are the next two."""
    kind = "rank-based" if about.release >= (0, 4) else "least-squares"
    yield f"In each of the {votes.runs}, the yearly values were regressed on {regressors}."
    if 1 < votes.n_models < votes.n_members:
        yield "The slopes of each model's runs were averaged, so that every model had one vote."
    yield (
        f"The mean of the {kind} slopes was tested, and given a {confidence} interval, with "
        f"Student's t across the {votes.voters}, which needs no model of the noise."
    )


def on_the_slow_series(about: About) -> Iterator[str]:
    if about.against:
        yield (
            f"The yearly means of {about.against.name} were first smoothed by local lines, with "
            f"Gaussian weights of {SMOOTHING_YEARS} years' standard deviation."
        )


def on_the_change(result: Result) -> Iterator[str]:
    if CHANGE not in result.local:
        return
    interval = (
        "from Student's t across the votes"
        if result.members
        else "from the year-to-year noise about a cubic, under a mixture of noise models"
    )
    yield (
        f"The change {periods_in_words(result.about)} is the plain difference of the two means, "
        f"with an interval {interval}."
    )
    if result.members:
        yield (
            "As in the IPCC's Atlas (Gutiérrez et al. 2021), it was called robust if at least 66% "
            "of the votes exceeded their own internal variability and 80% agreed in sign."
        )
    yield (
        "Where there was a finding, it was taken to emerge in the year from which its smooth "
        "course stayed more than one standard deviation of a run's year-to-year noise away from "
        "the first period (after Hawkins and Sutton 2012)."
    )
