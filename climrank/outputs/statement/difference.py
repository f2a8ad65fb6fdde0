"""Why the paper's test and the finding differ."""

from collections.abc import Iterator

import numpy as np

from climrank.core.schema import TestName
from climrank.outputs.statement.counts import Counts
from climrank.outputs.wording import joined
from climrank.result.about import About
from climrank.result.model import Result
from climrank.result.parts import Outcome

_FREQUENCY = "the ranks of days follow how often it rains more than how much"
_STEPS = "it ranks the time steps, not the yearly amounts"


def difference(result: Result, counts: dict[TestName, Counts], years: str) -> str:
    """Return a sentence if they differ much, and else nothing.

    `years` are the paper's test's, if they are not the finding's.
    """
    if (test := result.reported_test) == "paper":
        return ""
    paper, found, noun = counts["paper"], counts[test], result.places.noun
    # Rising is 0 and falling is 1, and no other two outcomes add up to 1.
    opposite = int(np.sum(result.outcomes("paper") + result.outcomes(test) == 1))
    if _is_far_more(paper.rejected, found.changed, paper.tested):
        causes = list(_why_more(result, paper.rejected, found.changed))
        one = "finds a trend"
    elif _is_far_more(found.changed, paper.rejected, paper.tested):
        causes, one = [_why_fewer(result.about)], "finds no trend"
    elif _is_far_more(opposite, 0, paper.tested) and _ranks_days(result.about):
        where = f" at {opposite:,} {noun}" if paper.tested > 1 else ""
        return f"The paper's test has the other sign{where}, because {_FREQUENCY}."
    else:
        return ""
    if years:
        causes = [f"it takes whole records within {years}", *causes[:1]]
    if paper.tested > 1:
        one = f"rejects at {paper.rejected:,} {noun}"
    return f"The paper's test {one}, because {joined(causes, ', and because ')}."


def _is_far_more(more: int, fewer: int, tested: int) -> bool:
    return more >= 1.25 * fewer and more - fewer >= min(max(0.1 * tested, 2), tested) > 0


def _ranks_days(about: About) -> bool:
    is_coarse = about.time_step.endswith(("monthly", "yearly"))
    return bool(about.units.to_mm_per_day) and not is_coarse and not about.frequency


def _has_yearly_steps(about: About) -> bool:
    frequency = about.frequency or about.time_step
    return frequency == "yearly" or (frequency == "seasonal" and bool(about.season))


def _why_more(result: Result, paper: int, found: int) -> Iterator[str]:
    """Go from one answer to the other by the tests between, and name the steps that lose most."""
    assert result.robust is not None
    rejects, alpha = result.tests["paper"].decision == 1, result.level("paper")
    with_noise = of_amounts = result.tests["robust"].p_value
    if result.finding is not None:
        kinds = result.outcomes("finding")[rejects]
        if 2 * np.count_nonzero(kinds == Outcome.NOT_TESTED) > paper - found:
            yield "it also tests records that are too short for the finding"
            return
        left_out = result.n_left_out[rejects][kinds == Outcome.NOT_REJECTED]
        if 2 * np.count_nonzero(left_out) > max(len(left_out), 1):
            yield "it uses the doubted years"
            return
        with_noise, of_amounts = result.robust.pooled_p_value, result.decisions("finding").p_value
    n_amounts = np.count_nonzero(of_amounts <= alpha)
    # With yearly steps, both tests rank the same values.
    n_noise = (
        n_amounts if _has_yearly_steps(result.about) else np.count_nonzero(with_noise <= alpha)
    )
    losses = {
        "it does not allow for persistence and seasons": paper - n_noise,
        _FREQUENCY if _ranks_days(result.about) else _STEPS: n_noise - n_amounts,
        "it has no false discovery rate": n_amounts - found,
    }
    for cause in sorted(losses, key=lambda cause: -losses[cause])[:2]:
        if losses[cause] >= (paper - found) / 4:
            yield cause


def _why_fewer(about: About) -> str:
    if _ranks_days(about):
        return _FREQUENCY
    return "it takes the years to be independent" if _has_yearly_steps(about) else _STEPS
