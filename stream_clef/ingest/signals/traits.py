"""What the detector is told of each feature."""

import math
from collections.abc import Container, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

from stream_clef.ingest.collectors import Meaning, Slight, unwrapped
from stream_clef.ingest.pods import is_replica
from stream_clef.ingest.signals.derive import Signals
from stream_clef.records import Traits
from stream_clef.settings.features import signal_in, stem

_PRIORS = {"mean": 10.0, "p99": 30.0, "slowest_pod": 30.0, "errors": 30.0, "refusals": 30.0}
_FAILURES = 3.5  # Fewer failures in three records are chance, whatever their share.


def traits_of(
    signals: Signals, interval: float, names: Sequence[str], latest: Mapping[str, float]
) -> list[Traits]:
    """`latest` has the last value of every feature that the entity's detector knows."""
    known, plan = signals.known, signals.whole()
    values = {}
    if any(rule and rule.of for rule in map(known.slight, names)):
        values = {_key(name): abs(value) for name, value in latest.items() if value == value}
    found = []
    for name in names:
        meaning, (metric, signal, labels) = known.meaning(stem(name)), signal_in(name)
        traits = Traits(meaning.harm, meaning.least, weight=meaning.weight)
        if signal in _PRIORS:
            events = _FAILURES * (signal in ("errors", "refusals"))
            samples = f"{metric}:traffic{labels}"
            traits = replace(traits, samples=samples, prior=_PRIORS[signal], least_events=events)
        elif not signal:
            traits = _with_samples(traits, meaning, name, latest, plan.rates, interval)
            if rule := known.slight(name):
                traits = replace(traits, least=max(traits.least, _least(rule, name, values)))
        replicated = any(is_replica(plan.series[it].pod) for it in plan.columns.get(name, ()))
        if replicated and meaning.spreads and meaning.harm == "both":
            traits = replace(traits, tail="upper")
        retired = stem(name) not in plan.stems
        optional = bool(signal) or meaning.fleeting or replicated or retired
        newborn = meaning.harm == "upper" and stem(name) in signals.features.newborn
        found.append(
            replace(
                traits,
                least_share=meaning.least_share,
                optional=optional,
                from_zero=newborn or signal in ("restarts", "stuck"),
            )
        )
    return found


def _with_samples(
    traits: Traits,
    meaning: Meaning,
    name: str,
    features: Container[str],
    rates: Container[str],
    interval: float,
) -> Traits:
    """For a share that comes ready made. A size that is no rate is taken as a record's count."""
    labels = "".join(name.partition("{")[1:])
    for samples in (each + labels for each in meaning.samples):
        if samples in features:
            scale = 1.0 if samples in rates else interval
            prior, events = traits.prior * scale, _FAILURES * scale
            return replace(traits, samples=samples, prior=prior, least_events=events)
    return traits


def _least(rule: Slight, name: str, values: Mapping[tuple[str, str], float]) -> float:
    whole = sum(values.get((each.casefold(), _key(name)[1]), math.nan) for each in rule.of)
    return max(rule.size, rule.share * whole) if math.isfinite(whole) else rule.size


@lru_cache(2**14)
def _key(name: str) -> tuple[str, str]:
    metric, _, labels = unwrapped(name).partition("{")
    return metric.casefold(), labels
