"""Says what a signal did, in the words of the one who is on call."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from stream_clef.ingest.names import label_suffix, split
from stream_clef.ingest.signals.clocks import RESTARTS_WITHIN, STUCK_AFTER
from stream_clef.ingest.signals.derive import Derived, Signals
from stream_clef.ingest.signals.requests import FEW, Requests, Scope, unseen
from stream_clef.records import SECOND, Floats, Wording
from stream_clef.settings.features import signal_in, stem
from stream_clef.text import listed, spell_duration
from stream_clef.units import Unit

_LONGEST = 60  # Characters of a label's value.
_UNLIKE = 3.0  # A pod is named if it differs from the next one by this factor.
_FAILURES = 10  # It is named for failing only if it has so many failures.
_NEARLY_ALL = 0.9
_TOPICS = {
    **dict.fromkeys(("mean", "p99", "slowest_pod"), "latency"),
    "errors": "error rate",
    "refusals": "refusal rate",
    **dict.fromkeys(("traffic", "gap"), "traffic"),
}
_FOLLOWED = {
    "restarts": f"Restarts in the last {spell_duration(RESTARTS_WITHIN)}: {{1}}, by {{0}}",
    "stuck": f"{{}} has been at {{}} for over {spell_duration(STUCK_AFTER)}",
    "time_left": "{} runs out in {}",
    "overdue": "{} is overdue by {}",
    "until_full": "{} will reach its limit in {}",
}


@np.errstate(all="ignore")
def wording(signals: Signals, name: str, time: int, value: float, usual: float) -> Wording:
    """Describe a feature that had `value` in the record of this time."""
    metric, signal, suffix = signal_in(stem(name))
    (metric, labels), shared = split(metric + suffix), signals.labels()
    labels = {key: _cut(it) for key, it in labels.items() if key not in shared or key == "pod"}
    short, record, pod = metric + label_suffix(labels), _record(signals, time), ""
    meaning = signals.known.meaning(name)
    if signal == "gap" and record and value > 0 and usual > 0:
        rates = (
            max(round(1 / it - unseen(record.elapsed).item(), 9), 0.0) for it in (value, usual)
        )
        said = wording(signals, f"{metric}:traffic{suffix}", time, *rates)
        return replace(said, name="time between requests")
    if signal and record and record.plan.requests and name in record.plan.requests.scopes:
        what, requests = signals.known.meaning(metric).requests, record.plan.requests
        said, pod = _of_requests(record, requests, name, what, labels, value, usual)
        if least := max(meaning.least, meaning.least_share * usual):
            said = replace(said, size=_part(record, requests, name) * abs(value - usual) / least)
    elif signal in _FOLLOWED:
        full = signal == "until_full" and value <= 0
        form = "{} is at its limit" if full else _FOLLOWED[signal]
        said = Wording(short, short, form.format(short, Unit.of(name).write(value)))
    else:
        short = f"{metric}:{signal}{label_suffix(labels)}" if signal else short
        short = short + name[len(stem(name)) :] if shared else name
        said = Wording(short, short)
    if record and not pod:
        pod = _odd_pod(record, record.plan.source(name), low=value < usual)
    remarks = [f"It is mostly pod {_cut(pod)}."] * bool(pod) + _release(signals, time, labels)
    return replace(said, remark=" ".join(remarks), blame=meaning.weight * meaning.blame)


def _of_requests(
    record: Derived,
    requests: Requests,
    name: str,
    what: str,
    labels: Mapping[str, str],
    value: float,
    usual: float,
) -> tuple[Wording, str]:
    """`what` is the word for its requests, if it counts any. Also return a pod that is to blame."""
    scope, signal, write = requests.scopes[name], signal_in(name)[1], Unit.of(name).write
    events = record.plan.prepare(record.series.values, record.elapsed)[0] * record.elapsed[0]
    short, pod = scope.family + label_suffix(labels), _odd_server(requests, scope, signal, events)
    where = " ".join(_telling(requests, scope, labels)[:3]) if what else ""
    code = _commonest_code(record, requests.with_status(scope, signal), events)
    sentence = _sentence(signal, what or short, where, bool(what), write(value), code, pod)
    sentence += f", usually {write(usual) if usual else 'none'}"
    topic = _TOPICS[signal] if what else scope.family
    short = topic + f" of {where}" * bool(where) if what else f"{short} ({signal})"
    apt = signal != "errors" or _is_apt(record, requests, scope, events)
    return Wording(short, topic, sentence, apt=apt), pod * (signal != "slowest_pod")


def _part(record: Derived, requests: Requests, name: str) -> float:
    """Return a route's share of the requests. A fault further on often hurts only one route."""
    scope, rates = requests.scopes[name], record.plan.prepare(record.series.values, record.elapsed)
    own, whole = (np.nansum(rates[0, it.counts]) for it in (scope, requests.overall(scope)))
    return float(own / whole) if whole else 1.0


def _is_apt(record: Derived, requests: Requests, scope: Scope, events: Floats) -> bool:
    """Failures belong to a route if it has nearly all of them, and else to all routes together."""
    series, overall = record.plan.series, requests.overall(scope)
    routes = Counter[str]()
    for column in requests.with_status(overall, "errors"):
        routes[series[column].scopes[-1]] += round(np.nan_to_num(events[column]))
    worst = (labels for labels, count in routes.items() if count > _NEARLY_ALL * routes.total())
    return scope.labels == next(worst, overall.labels)


def _sentence(
    signal: str, what: str, where: str, requests: bool, value: str, code: str, pod: str
) -> str:
    """`what` is a word for requests, or else a metric. `where` is a route, a service or nothing."""
    these = f"{what} to {where}" if where else what
    if signal in ("errors", "refusals"):
        verb = "fail" if signal == "errors" else "are refused"
        return f"{value} of {these} {verb}" + f" with {_cut(code)}" * bool(code)
    if signal == "slowest_pod":
        return f"Pod {_cut(pod)} takes {value} as long as its siblings" + f" for {these}" * (
            these != "requests"
        )
    if requests:
        these = these[0].upper() + these[1:]
    if signal == "traffic":
        return f"{these} {'are' if requests else 'is'} at {value}"
    measure = "on average" if signal == "mean" else "at p99"
    if not requests:
        return f"{what} is {value} {measure}"
    subject = f"{where} takes" if where and what == "requests" else f"{these} take"
    return f"{subject} {value} {measure}"


def _record(signals: Signals, time: int) -> Derived | None:
    for plan, series, elapsed in reversed(signals.recent):
        for row in np.flatnonzero(series.times == time).tolist():
            return Derived(plan, series.rows(row, row + 1), elapsed[row : row + 1])
    return None


def _telling(requests: Requests, scope: Scope, labels: Mapping[str, str]) -> list[str]:
    """Return the values of the labels in which a scope differs from others of its family."""
    alike = (it for it in requests.scopes.values() if it.family == scope.family)
    others = [split(scope.family + it.labels)[1] for it in alike]
    return [
        value
        for key, value in labels.items()
        if len({it[key] for it in others if key in it}) > 1 or value.startswith("/")
    ]


def _commonest_code(record: Derived, columns: Iterable[int], values: Floats) -> str:
    totals: dict[str, float] = {}
    for column in (each for each in columns if values[each] > 0):
        code = record.plan.series[column].code
        totals[code] = totals.get(code, 0) + values[column]
    return listed([it for it in sorted(totals) if 2 * totals[it] >= max(totals.values())], 2)


def _odd_server(requests: Requests, scope: Scope, signal: str, events: Floats) -> str:
    """Name the pod that is far slower than the others, or fails far more."""
    failing = signal in ("errors", "refusals")
    parts = requests.by_pod(requests.with_status(scope, signal) if failing else scope.parts["sum"])
    levels = {}
    for pod, columns in requests.by_pod(scope.counts).items():
        if pod and signal != "traffic" and (count := np.nansum(events[columns])) >= FEW:
            levels[pod] = float(np.nansum(events[parts[pod]]) / count)
    if signal == "slowest_pod":
        return max(levels, key=levels.__getitem__, default="")
    pod = _odd_one(levels, low=False)
    return "" if failing and np.nansum(events[parts[pod]]) < _FAILURES else pod


def _odd_pod(record: Derived, columns: Iterable[int], low: bool) -> str:
    values, series = record.series.values[0], record.plan.series
    levels = {series[n].pod: abs(float(values[n])) for n in columns if values[n] == values[n]}
    return _odd_one(levels, low)


def _odd_one(levels: Mapping[str, float], low: bool) -> str:
    order = sorted(levels, key=levels.__getitem__, reverse=not low)
    if len(order) < 2:
        return ""
    smaller, larger = sorted(levels[pod] for pod in order[:2])
    return order[0] if larger > _UNLIKE * smaller else ""


def _release(signals: Signals, time: int, labels: Mapping[str, str]) -> list[str]:
    start, workload = signals.release_before(time, labels.values())
    if not start:
        return []
    whose = "" if workload == signals.features.read.workload else f" of {workload}"
    when = spell_duration((time - start) / SECOND) if time > start else "just"
    return [f"A release{whose} began {when} before."]


def _cut(text: str) -> str:
    return text if len(text) <= _LONGEST + 3 else f"{text[:_LONGEST]}..."
