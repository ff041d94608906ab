"""When each target was really scraped.

A range query stamps each value with the step's time. That gives a counter the right rate only
while its samples are equally old at every step, which they are not when the server misses a scrape.
All samples of a scrape share its time, so one series of a target shows it for the others.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping

import numpy as np
from numpy.typing import NDArray

from stream_clef.prometheus.client import Client
from stream_clef.prometheus.errors import QueryError
from stream_clef.prometheus.matrix import Target, as_stored, at_steps, target_of, values_at
from stream_clef.prometheus.promql import escape, matcher
from stream_clef.records import Floats

_MOST_NAMED = 50
_LOOKBACK = 900_000  # Milliseconds. A rate across a longer gap hardly depends on a scrape's time.
_SLIGHT = 0.01  # A shift of less than this share of a step is ignored.


def failures(
    client: Client, targets: Collection[Target], times: range
) -> dict[Target, NDArray[np.bool_]]:
    """Return, for each target with any, the steps at which its latest scrape had failed."""
    if not (targets := [each for each in targets if each[1]]):
        return {}
    results = at_steps(client, f"{_selector(['up'], targets)} == 0", times)
    rows = zip(results, values_at(results, times), strict=True)
    return {target_of(result.labels()): values == 0 for result, values in rows}


def shifts(
    client: Client, counters: Mapping[Target, Collection[str]], times: range
) -> dict[Target, Floats]:
    """Return by how many seconds each step's scrape is older than that of the step before.

    `counters` has the names of each target's metrics that may be counters. Targets whose scrapes
    keep their pace are left out.
    """
    found = _read(client, dict.fromkeys(counters, ("up",)), times)
    # A target that pushes has no `up`, and its metrics may each have a pace of their own.
    pushing = {it: (min(names), max(names)) for it, names in counters.items() if it not in found}
    found |= _read(client, pushing, times)
    return {target: each for target, each in found.items() if each.any()}


def _read(
    client: Client, witnesses: Mapping[Target, Collection[str]], times: range
) -> dict[Target, Floats]:
    """Return each target's shifts, as far as the metrics named in `witnesses` agree on them."""
    if not witnesses:
        return {}
    lead = max(_LOOKBACK // times.step, 2)
    selector = _selector({name for names in witnesses.values() for name in names}, witnesses)
    try:
        results = as_stored(client, selector, times, (lead + 1) * times.step)
    except QueryError:  # Some stores cannot return raw samples.
        return {}
    samples: defaultdict[Target, dict[str, list[Floats]]] = defaultdict(dict)
    for result in results:
        labels = result.labels()
        target, name = target_of(labels), labels.get("__name__", "")
        if name in witnesses.get(target, ()):
            samples[target].setdefault(name, []).append(result.samples())
    found = {}
    for target, metrics in samples.items():
        each = [_shifts(np.vstack(it), name, times, lead) for name, it in sorted(metrics.items())]
        found[target] = np.where(abs(each[0] - each[-1]) <= _SLIGHT * times.step / 1000, each[0], 0)
    return found


def _shifts(samples: Floats, name: str, times: range, lead: int) -> Floats:
    """Return by how many seconds each step's sample is older than the previous step's was.

    The previous step is the last one that had a sample, and at most `lead` steps back.
    """
    steps = np.arange(times.start - lead * times.step, times[-1] + 1, times.step)
    samples = np.vstack([[0, 0], samples[samples[:, 0].argsort()]])
    moments = np.rint(1000 * samples[:, 0])
    latest = np.maximum(np.searchsorted(moments, steps, side="right") - 1, 0)
    ages = steps - moments[latest]
    rows = np.flatnonzero((ages < times.step) & ((name != "up") | (samples[latest, 1] != 0)))
    changes = np.zeros(len(steps))
    changes[rows[1:]] = np.diff(ages[rows]) * (np.diff(rows) <= lead)
    return np.where(abs(changes) > _SLIGHT * times.step, changes / 1000, 0)[lead:]


def _selector(names: Iterable[str], targets: Collection[Target]) -> str:
    matchers = [matcher("__name__", "|".join(map(escape, sorted(names))))]
    for place, label in enumerate(("job", "instance")):
        if len(values := sorted({each[place] for each in targets})) <= _MOST_NAMED:
            matchers.append(matcher(label, "|".join(map(escape, values))))
    return f"{{{','.join(matchers)}}}"
