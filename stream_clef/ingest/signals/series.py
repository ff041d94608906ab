"""What the name of one series says about it."""

import math
import re
from dataclasses import dataclass
from functools import lru_cache

from stream_clef.ingest.collectors import Collectors
from stream_clef.ingest.names import label_suffix, split
from stream_clef.ingest.pods import pod_of
from stream_clef.settings.features import stem

_PART = re.compile(r"(.+)[._](bucket|sum|count)(?:\.counter|\.value)?", re.DOTALL)
_GRAVITY = ("errors", "refusals", "fine")


@dataclass(frozen=True, slots=True)
class Series:
    metric: str
    lasting: str
    """Its name without all that a new pod would change."""
    place: str
    """What it counts as toward max_features."""
    pod: str
    workload: str
    target: tuple[str, ...]
    """What tells its scraped target from the entity's others."""
    family: str
    """The histogram or summary of which it is a `part`, if the other parts are there."""
    part: str
    histogram: str
    """The same for all buckets of one histogram."""
    bounds: tuple[float, float]
    """Of a bucket. The lower one is NaN if the bucket includes all below it."""
    status: str
    """`errors`, `refusals`, `fine`, or nothing."""
    code: str
    scopes: tuple[str, ...]
    """The labels of the signals that it counts in: for all routes, and for its own route."""


class Reader:
    """Reads the names of one entity. Unless `together`, pods are labels like any other."""

    def __init__(self, known: Collectors, entity: str, together: bool) -> None:
        self._known, self._together = known, together
        self.workload = entity.rpartition("/")[2]

    def __call__(self, name: str) -> Series:
        own = self.workload if self._together and self._known.hints_at_pod(name) else None
        return _read(self._known, name, own)


@lru_cache(2**17)
def _read(known: Collectors, name: str, own: str | None) -> Series:
    """`own` is the entity's workload, or None to leave pods as they are."""
    (metric, given), roles = split(stem(name)), known.labels
    pod, workload, labels = _without_pod(known, metric, given, own)
    lasting = metric + label_suffix(labels) + name[len(stem(name)) :] if pod else name
    target = tuple(given[key] for key in (*roles.pod, "job", "instance") if key in given)

    found, bounds = _PART.fullmatch(metric), _bounds(given)
    is_part = found and (found[2] != "bucket" or bounds)
    family, part = found.groups() if found and is_part else (metric, "")
    edges = ("le", "vmrange") if part == "bucket" else ()
    histogram = family + label_suffix(_without(given, edges))

    statuses = {key: known.status(f"{key}={value}") for key, value in labels.items()}
    ranked = [(_GRAVITY.index(it), labels[key]) for key, it in statuses.items() if it]
    # If both `status=503` and `outcome=SERVER_ERROR` are there, the number names the code.
    gravity, code = min(ranked, default=(-1, ""))
    plain = (key for key in labels if not (statuses[key] or key in edges))
    route = {key: labels[key] for key in plain if not known.has_role(key, "detail")}
    overall = {key: value for key, value in route.items() if not known.has_role(key, "route")}
    scopes = tuple(dict.fromkeys(map(label_suffix, (overall, route))))
    status = _GRAVITY[gravity] if ranked else ""
    parts = family, part, histogram, bounds or (math.nan, math.nan)
    place = known.why_unwatched(stem(lasting)) or lasting
    if edges:  # A bucket shares the place of its histogram's count.
        place = metric.replace("bucket", "count") + label_suffix(_without(labels, edges))
    return Series(metric, lasting, place, pod, workload, target, *parts, status, code, scopes)


def _without_pod(
    known: Collectors, metric: str, labels: dict[str, str], own: str | None
) -> tuple[str, str, dict[str, str]]:
    """Return the pod that a series is about, its workload, and the labels that outlive it."""
    keys = () if own is None else (*known.labels.other_pod, *known.labels.pod)
    pods = {key: pod for key in keys if key in labels and (pod := pod_of(labels[key]))}
    if not pods:
        return "", "", labels
    passing = (key for key in labels if known.has_role(key, "passing"))
    kept = _without(labels, (*pods, *passing, *known.meaning(metric).passing))
    kept |= {key: pod.workload for key, pod in pods.items() if pod.workload != own}
    key = next(iter(pods))
    return labels[key], pods[key].workload, kept


def _without(labels: dict[str, str], keys: tuple[str, ...]) -> dict[str, str]:
    return {key: value for key, value in labels.items() if key not in keys}


def _bounds(labels: dict[str, str]) -> tuple[float, float] | None:
    low, _, high = labels.get("vmrange", "").partition("...")
    try:
        bounds = (math.nan, float(labels["le"])) if "le" in labels else (float(low), float(high))
    except ValueError:
        return None
    return bounds if bounds[1] > -math.inf else None
