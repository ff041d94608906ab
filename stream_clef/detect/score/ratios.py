"""Each view over its precedent. Below 1 it is no news."""

import math

import numpy as np

from stream_clef.detect import tuning
from stream_clef.detect.layouts import APART, DRIFT, JUMP, LOWER, SHIFT, STILL, UPPER
from stream_clef.jit import inner

_TINY = 1e-200


@inner
def divide(work: np.void, precedents: np.void, motion: np.void, fit: np.void) -> None:
    """Fill in a lane's `ratios`, and its `unit`."""
    views, ratios, sizes = work["views"], work["ratios"], precedents["sizes"]
    slight = fit["least_share"] * abs(work["centre"] + work["level"]) * work["trust"]
    grain = max(_grain(work, motion, fit) * work["trust"], slight, _TINY)
    # What users feel is no habit if it is large and goes on, however often it has happened.
    most = tuning.UNBEARABLE * max(slight, fit["min_change"]) if fit["weight"] > 1 else 0.0
    most = most if 0 < most < counted(views[SHIFT], fit, work) else np.inf
    work["unit"] = max(min(sizes[JUMP], most), grain)
    for view in JUMP, SHIFT, DRIFT:
        size = counted(views[view], fit, work)
        ratios[view] = size / max(min(sizes[view], most), grain) if size >= slight else 0.0
    if fit["least_events"] and _lately(work, motion) * work["events"] < fit["least_events"]:
        ratios[JUMP] = 0.0
    # A value that is ordinary for a coarse feature may still be far from its partners.
    apart = ratios[JUMP] and abs(views[JUMP]) > grain
    swings = abs(views[JUMP]) / precedents["spread"]  # Within a day's swing, partners often differ.
    ratios[APART] = min(views[APART] / sizes[APART], swings) if apart else 0.0
    stalls = work["value"] != work["value"] or motion["changes"] >= tuning.RESTLESS
    ended = work["value"] == 0 and not fit["lower"]  # Errors that have ended are not frozen.
    needed = (fit["upper"] or fit["lower"]) and not (fit["optional"] or ended)
    ratios[STILL] = views[STILL] / sizes[STILL] if stalls and needed else 0.0


@inner
def counted(distance: float, fit: np.void, work: np.void) -> float:
    """Return the size of a distance, or 0 if it is harmless, too slight or expected."""
    watched = fit["upper"] if distance > 0 else fit["lower"]
    # The way back from what was expected is no news either.
    known = _is_allowed(work["away"] if work["away"] * distance < 0 else 0.0, work)
    news = watched and not (known or _is_allowed(distance, work))
    return abs(distance) if news and abs(distance) >= fit["min_change"] else 0.0


@inner
def _is_allowed(distance: float, work: np.void) -> bool:
    """A distance is from the band, and an allowance from the centre."""
    allowed, rise, fall = work["allowed"], distance + work["above"], distance + work["below"]
    return bool(rise < allowed[UPPER] if distance > 0 else distance < 0 and -fall < allowed[LOWER])


@inner
def _lately(work: np.void, motion: np.void) -> float:
    """Add up the deviations of the last few records."""
    total = work["deviation"]
    for back in range(tuning.SEVERAL - 1):
        earlier = motion["deviations"][back]
        total += earlier if earlier == earlier else 0.0
    return float(abs(total))


@inner
def _grain(work: np.void, motion: np.void, fit: np.void) -> float:
    """Return the change that is ordinary for a coarse feature, even if it has made none yet."""
    step, changes = motion["step"], motion["changes"]
    change = abs(work["value"] - motion["values"][0])
    if 0 < change < step:
        step, changes = change, max(changes, 1 / (motion["repeats"] + 1))
    if fit["stated"] or step == np.inf:
        return _TINY
    hair = tuning.HAIR * abs(work["level"]) if changes < tuning.RESTLESS else 0.0
    return float(max(step * min(tuning.STEP * math.sqrt(changes), 1.0), hair, _TINY))
