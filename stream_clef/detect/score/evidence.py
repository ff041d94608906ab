"""From ratios to evidence, which can be added up."""

import math

import numpy as np

from stream_clef.detect import tuning
from stream_clef.detect.layouts import APART, JUMP, LOWER, SHIFT, UPPER, layout
from stream_clef.jit import inner

EVIDENCE = layout(f8="average")

_TINY = 1e-200


@inner
def weigh(work: np.void, state: np.void, fit: np.void, slack: float) -> None:
    views, ratios = work["views"], work["ratios"]
    side = LOWER if views[JUMP] < 0 else UPPER
    vote, share = _votes(fit["company"][side], fit["weight"])
    if ratios[JUMP] > tuning.SOARING and views[APART]:
        share += (tuning.LONE - share) * views[APART] / (views[APART] + work["predicted"])
    shift = _power(ratios[SHIFT]) / 2
    within = math.log(1 + _power(min(ratios[JUMP], 1.0)) + shift)
    fresh = vote * within
    if ratios[JUMP] > 1:
        fresh += share * (math.log(1 + _power(ratios[JUMP]) + shift) - within)
    if ratios[APART]:
        fresh += tuning.COMPANY / 2 * fit["bond"][side] * worth(ratios[APART])
    work["fresh"] = fresh = max(fit["weight"] * fresh - slack * vote, 0.0)
    average = state["average"] + tuning.FADING * (fresh - state["average"])
    work["evidence"] = tuning.FRESH * fresh + (1 - tuning.FRESH) * average


@inner
def _votes(company: float, weight: float) -> tuple[float, float]:
    """Return the weight of a jump up to its precedent, and that of the rest.

    Many members at once near their precedents are rare. But how far beyond they go is one fact
    about their group, so for that they share one vote. What users feel counts double.
    """
    if not company:
        return tuning.LONE, tuning.LONE
    votes = tuning.LONE if weight > 1 else 1.0
    return min(votes, tuning.COMPANY / company), votes / company


@inner
def slack(lanes: int) -> float:
    """Return what each vote is less by. Among many lanes, some are always a bit odd."""
    return math.log(max(lanes / tuning.MANY, 1.0)) / 4


@inner
def learn(state: np.void, work: np.void) -> None:
    average = state["average"] + tuning.FADING * (work["fresh"] - state["average"])
    state["average"] = average if average > _TINY else 0.0  # Tiny numbers make products crawl.


@inner
def worth(ratio: float) -> float:
    return math.log(1 + _power(ratio))


@inner
def _power(ratio: float) -> float:
    return min(ratio, tuning.CAP) ** tuning.POWER
