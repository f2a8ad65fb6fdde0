"""What the indices did, in words."""

from collections.abc import Iterator

import numpy as np

from climrank.outputs.wording import amount, evidence, percent
from climrank.result.measures import CORRELATION, LINKED, RESPONSE
from climrank.result.model import Result


def of_the_indices(result: Result) -> list[str]:
    """Return a paragraph for each index."""
    n_indices = sum(measure.of(None) == RESPONSE for measure in result.local)
    return [" ".join(_of_an_index(result, i)) for i in range(n_indices) if result.n_tested]


def _of_an_index(result: Result, i: int) -> Iterator[str]:
    assert result.finding is not None
    label, confidence = result.about.indices[i].label, result.finding.confidence
    signs, size = result.local[LINKED.of(i)].value, result.overall(RESPONSE.of(i))
    if np.isnan(signs).all():
        yield f"{label} is constant, or repeats another index, so it has no effect of its own."
        return
    if not np.isnan(size.value):
        what = "The amount" if result.n_tested == 1 else "The regional mean"
        how_much = (
            f"{amount(size, result.about.units.shown, signed=True)} for one standard deviation"
        )
        if size.p_value <= 1 - confidence:
            yield f"{what} follows {label}, by {how_much}; {evidence(size, confidence)}."
            yield _share(result, i)
        else:
            surely = evidence(size, confidence)
            yield f"{what} shows no clear link with {label}: {how_much}; {surely}."
    if result.n_tested > 1:
        n, n_negative = np.count_nonzero(abs(signs) == 1), np.count_nonzero(signs == -1)
        both = (
            f" (positive at {n - n_negative:,}, negative at {n_negative:,})"
            if 0 < n_negative < n
            else ""
        )
        places = f"{n:,} of {np.count_nonzero(~np.isnan(signs)):,} {result.places.noun}"
        yield f"The link with {label} is significant at {places}{both}."


def _share(result: Result, i: int) -> str:
    """The square of the partial correlation is the share of what the other regressors leave."""
    share = percent(100 * result.overall(CORRELATION.of(i)).value ** 2)
    whose = "a run's" if result.members else "its"
    where = " at the average place" if result.members and result.n_tested > 1 else ""
    left = " that the other covariates leave" if len(result.about.indices) > 1 else ""
    return f"That explains {share} of {whose} year-to-year variance{left}{where}."
