"""The past of one entity of a topic, under the names that the topic gives.

The entity `web-1` is sought as `web-1` or `web-1:PORT`, first in the label of --entity and then in
each of `_LABELS`. `matching.py` then says which series is the past of which feature.
"""

import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from functools import cache
from itertools import chain
from urllib.parse import quote

import numpy as np

from stream_clef.ingest.collectors import known
from stream_clef.ingest.events import Tally
from stream_clef.ingest.formats.prometheus import HOSTS
from stream_clef.ingest.names import label_suffix, split
from stream_clef.ingest.pieces import DEFAULT_ENTITY, Kind, Shifts, Table
from stream_clef.ingest.pods import pod_of
from stream_clef.ingest.signals.series import Reader
from stream_clef.prometheus import promql
from stream_clef.prometheus.client import Client
from stream_clef.prometheus.matching import match
from stream_clef.prometheus.source import SINCE, PrometheusSource, steps
from stream_clef.settings.input import InputSettings
from stream_clef.settings.prometheus import PrometheusSettings

_MOST_STEPS = 100_000
_LABELS = (*HOSTS, "host.name", "host_name", "exported_instance")


def past(
    client: Client,
    settings: PrometheusSettings,
    input_settings: InputSettings,
    entity: str,
    features: Mapping[str, Kind],
    *,
    before: float,
    step: float,
) -> Iterator[Table]:
    """Yield the entity's records from `since` until just `before` a time, both in seconds.

    A series that is none of `features` is left out, or the entity would seem to have lost it.
    """
    last = min(before - step / 2, client.now() - settings.prometheus_delay)
    times = steps(last - (settings.since or SINCE), last, step)[-_MOST_STEPS:]
    read = Reader(known(input_settings.collectors), entity, input_settings.pods != "apart")
    workload = _of_workload(client, settings, input_settings, read, features, times)
    hosts = _candidates(client, settings, input_settings, entity, times)
    for label, queries in chain(workload, hosts):
        own = replace(input_settings, entity=label)
        source = PrometheusSource(settings, own, Tally(), client, queries)
        matched: dict[tuple[str, ...], dict[str, tuple[str, Kind]]] = {}
        found = False
        for _, tables in source.pages(times):
            table = _joined([it for it in tables if label or it.entity == entity], entity)
            if table is None:
                continue
            if table.names not in matched:
                matched = {table.names: _match(table.names, features, read)}
            if renamed := _renamed(table, matched[table.names]):
                found = True
                yield renamed
        if found:
            return


def _match(
    names: Collection[str], features: Mapping[str, Kind], read: Reader
) -> dict[str, tuple[str, Kind]]:
    """Return each series' name and kind on the topic.

    The series of a pod that is gone are matched through those of its workload's present pods.
    """
    found = {name: (it, features[it]) for name, it in match(names, features).items()}
    kinds = {read(name).lasting: kind for name, kind in features.items() if read(name).pod}
    gone = [name for name in names if name not in found and read(name).pod]
    heirs = match({read(name).lasting for name in gone}, kinds)
    for name in gone:
        if heir := heirs.get(lasting := read(name).lasting):
            metric, labels = split(heir)
            passing = dict(split(name)[1].items() - split(lasting)[1].items())
            found[name] = metric + label_suffix(labels | passing), kinds[heir]
    return found


def _of_workload(
    client: Client,
    settings: PrometheusSettings,
    input_settings: InputSettings,
    read: Reader,
    features: Collection[str],
    times: range,
) -> Iterator[tuple[None, list[promql.Query]]]:
    """If the entity is a workload, yield the queries for all pods that it has had."""
    if input_settings.entity or not any(read(it).workload == read.workload for it in features):
        return
    for label in known(input_settings.collectors).labels.pod if times else ():
        values = _values(client, label, f"{promql.escape(read.workload)}(-.+)?", times)
        pods = [it for it in values if (pod := pod_of(it)) and pod.workload == read.workload]
        if pods and (spelled := client.spell(label)):
            yield None, [query.only(spelled, pods) for query in promql.parse(settings.query)]


def _values(client: Client, label: str, pattern: str, times: range) -> list[str]:
    """Return a label's values. Some stores ignore the pattern."""
    if (spelled := client.spell(label)) is None:
        return []
    asked = {"start": times[0] / 1000 - times.step / 1000, "end": times[-1] / 1000}
    selector = {"match[]": f"{{{promql.matcher(spelled, pattern)}}}"}
    route = f"label/{quote(label, '')}/values"
    return client.get(route, list[str], divisible=False, **asked, **selector)


def _candidates(
    client: Client,
    settings: PrometheusSettings,
    input_settings: InputSettings,
    entity: str,
    times: range,
) -> Iterator[tuple[str | None, list[promql.Query]]]:
    """Yield each label that has the entity's name, and the queries for just that name."""
    queries = promql.parse(settings.query)
    if not times:
        return
    pattern = f"{promql.escape(entity)}(:[0-9]+)?"
    named = input_settings.entity or _LABELS[0]
    for label in dict.fromkeys([named, re.sub(r"\W", "_", named, flags=re.ASCII), *_LABELS]):
        # A name with a port is a target on the host of that name.
        values = _values(client, label, pattern, times)
        values = [it for it in values if re.fullmatch(f"{re.escape(entity)}(:[0-9]+)?", it)]
        if values and (spelled := client.spell(label)):
            values = [entity] if entity in values else values
            yield label, [query.only(spelled, values) for query in queries]
    if entity == DEFAULT_ENTITY:
        yield None, queries


def _joined(tables: list[Table], entity: str) -> Table | None:
    """Put the targets of one host side by side. A name that two of them have is left out."""
    if len(tables) < 2:
        return replace(tables[0], entity=entity) if tables else None
    times = np.unique(np.concatenate([table.times for table in tables]))
    names = [name for table in tables for name in table.names]
    kinds = [kind for table in tables for kind in table.kinds]
    values, column = np.full((len(times), len(names)), np.nan), 0
    for table in tables:
        rows, end = np.searchsorted(times, table.times), column + len(table.names)
        values[rows, column:end], column = table.values, end
    kept = [place for place, name in enumerate(names) if names.count(name) == 1]
    names, kinds = [names[at] for at in kept], [kinds[at] for at in kept]
    shifts: dict[int, Shifts] = {}
    for table in tables:
        shifts |= {time: shifts.get(time, ()) + more for time, more in table.shifts.items()}
    return Table(entity, tuple(names), times, values[:, kept], times, tuple(kinds), shifts)


def _renamed(table: Table, names: Mapping[str, tuple[str, Kind]]) -> Table | None:
    """Give the columns the topic's names.

    A column is left out if the topic sends that feature as changes, or as a level where Prometheus
    has a running total.
    """
    columns: dict[str, tuple[int, Kind]] = {}
    for column, (name, stored) in enumerate(zip(table.names, table.kinds, strict=True)):
        if name in names:
            feature, live = names[name]
            if live != "delta" and (live, stored) != ("gauge", "counter"):
                declared = live in ("gauge", "counter") or stored == "unknown"
                columns[feature] = column, live if declared else stored
    if not columns:
        return None
    order = tuple(sorted(columns))
    values = table.values[:, [columns[name][0] for name in order]]
    rows = ~np.isnan(values).all(axis=1)
    times, kinds = table.times[rows], tuple(columns[name][1] for name in order)
    values = np.ascontiguousarray(values[rows])
    renamed = cache(lambda group: tuple(names[name][0] for name in group if name in names))
    shifts = {
        time: tuple((seconds, renamed(group)) for seconds, group in each)
        for time, each in table.shifts.items()
    }
    return Table(table.entity, order, times, values, times, kinds, shifts) if len(times) else None
