"""A team deploys daily for a month. Is each outage one page, and does the page say where to look?

    python -m benchmarks.team SEED...

A seed decides the store's ordinary life, and the order and the hour of its outages.
"""

import argparse
from collections.abc import Callable
from functools import partial
from statistics import median
from typing import NamedTuple

import numpy as np

from benchmarks.markdown import header, row
from benchmarks.store import DAY, HOUR, START, Store
from stream_clef.detect.bulletin import Bulletin
from stream_clef.engine.engine import Engine, EngineSettings
from stream_clef.engine.replay import replay
from stream_clef.ingest.events import Tally
from stream_clef.problems.correlator import find_problems
from stream_clef.problems.problem import Problem
from stream_clef.records import SECOND

DAYS = 30
AFTERMATH, APART = 20, 4 * HOUR  # Minutes after an outage: of its late pages, and to the next.


class Outage(NamedTuple):
    name: str
    cause: str
    """The entity to look at, or nothing if there is no single one."""
    start: int
    length: int


def slow(store: Store, it: Outage, times: float) -> None:
    store.parts[it.cause].slow[store.during(it.start, it.length)] *= times


def failing(store: Store, it: Outage, share: float) -> None:
    store.parts[it.cause].failing[store.during(it.start, it.length)] += share


def released(store: Store, it: Outage, fault: Callable[[Store, Outage], None]) -> None:
    store.parts[it.cause].releases += [it.start - 1, it.start + it.length - 1]
    fault(store, it)


def down(store: Store, it: Outage) -> None:
    store.parts[it.cause].down[store.during(it.start, it.length)] = 1


def slow_replica(store: Store, it: Outage) -> None:
    store.parts[it.cause].first_pod_slow[store.during(it.start, it.length)] = 6


def flapping(store: Store, it: Outage) -> None:
    for start in range(it.start, it.start + it.length, 30):
        failing(store, it._replace(start=start, length=6), 0.4)


def worsening(store: Store, it: Outage) -> None:
    """It slows down more and more, and in the end calls time out."""
    part, span = store.parts[it.cause], store.during(it.start, it.length)
    part.slow[span] *= np.geomspace(2, 60, it.length)
    part.failing[span] += 0.5 * np.linspace(-1, 1, it.length).clip(0)


def leaking(store: Store, it: Outage) -> None:
    """Its memory grows, until its collector takes most of its time."""
    part, span = store.parts[it.cause], store.during(it.start, it.length)
    part.memory[span] *= np.linspace(1, 6, it.length)
    part.slow[span] *= np.linspace(-20, 8, it.length).clip(1)


def deserted(store: Store, it: Outage) -> None:
    store.demand[store.during(it.start, it.length)] *= 0.1


def overrun(store: Store, it: Outage) -> None:
    store.demand[store.during(it.start, it.length)] *= 4
    slow(store, it, 8)


def zone_down(store: Store, it: Outage) -> None:
    for number in 1, 2, 3:
        down(store, it._replace(cause=f"node-{number}", start=it.start + number))


FAULTS: dict[str, tuple[str, int, Callable[[Store, Outage], None]]] = {
    "A release fails 5% of requests": (
        "cart",
        25,
        partial(released, fault=partial(failing, share=0.05)),
    ),
    "A release is slow": ("checkout", 40, partial(released, fault=partial(slow, times=20))),
    "The front end fails 3%": ("web", 20, partial(failing, share=0.03)),
    "A dependency fails 30%": ("stock", 30, partial(failing, share=0.3)),
    "A little-used dependency fails 20%": ("payments", 45, partial(failing, share=0.2)),
    "A dependency is slow": ("search", 30, partial(slow, times=6)),
    "A dependency is slow for six hours": ("payments", 6 * HOUR, partial(slow, times=5)),
    "A dependency is dead": ("stock", 15, down),
    "The database is slow": ("db-1", 40, partial(slow, times=15)),
    "The database is dead": ("db-1", 20, down),
    "The database slows, and then times out": ("db-1", HOUR, worsening),
    "One replica is slow": ("search", HOUR, slow_replica),
    "A dependency fails on and off": ("cart", 2 * HOUR, flapping),
    "A leak": ("search", 5 * HOUR, leaking),
    "A node is dead for 30 hours": ("node-2", 30 * HOUR, down),
    "Nine in ten users cannot reach the store": ("", 30, deserted),
    "A service fails 2% for three hours": ("cart", 3 * HOUR, partial(failing, share=0.02)),
    "A service is 2.5 times slower for four hours": ("search", 4 * HOUR, partial(slow, times=2.5)),
    "A dependency fails for five minutes": ("payments", 5, partial(failing, share=0.9)),
    "A slow release stays for 14 hours": (
        "web",
        14 * HOUR,
        partial(released, fault=partial(slow, times=5)),
    ),
    "A crowd overloads a dependency": ("stock", 45, overrun),
    "Three nodes are dead": ("", 30, zone_down),
}
"""Each one's cause, its minutes, and what it does."""


def month(seed: int) -> tuple[list[Outage], list[Bulletin]]:
    store, outages, taken = Store(DAYS, seed), [], DAY
    free = (DAYS - 1) * DAY - sum(length + APART for _, length, _ in FAULTS.values())
    waits = np.sort(store.random.integers(free, size=len(FAULTS))).tolist()
    for name, wait in zip(store.random.permutation(list(FAULTS)).tolist(), waits, strict=True):
        cause, length, fault = FAULTS[name]
        outages.append(outage := Outage(name, cause, taken + wait, length))
        fault(store, outage)
        taken += length + APART
    rounds = replay(store.tables(), Engine(EngineSettings(), Tally(), detail="words"), Tally())
    return outages, [bulletin for each in rounds for bulletin in each.results.bulletins]


def minute(page: Problem) -> int:
    return (page.time // SECOND - START) // 60


def judge(months: list[tuple[list[Outage], list[Bulletin]]]) -> None:
    results: dict[str, list[tuple[int, int, bool]]] = {name: [] for name in FAULTS}
    daily, others = [], 0
    for outages, bulletins in months:
        lines = find_problems(bulletins, 2.0, (START + 60 * DAYS * DAY) * SECOND)
        pages = [each for each in lines if each.status == "firing"]
        daily += np.bincount([minute(it) // DAY for it in pages], minlength=DAYS).tolist()
        others += len(pages)
        for name, cause, start, length in outages:
            own = [it for it in pages if 0 <= minute(it) - start < length + AFTERMATH]
            first = own[0].suspects[0].bulletin.entity.removeprefix("store/") if own else None
            results[name].append((len(own), minute(own[0]) - start if own else -1, first == cause))
            others -= len(own)
    header("Outage", "Pages", "Minutes to the page", "The first suspect is the cause")
    for name, found in results.items():
        counts, delays, right = zip(*found, strict=True)
        waits = (str(each) if each >= 0 else "never" for each in delays)
        hits = f"{sum(right)} of {len(right)}" if FAULTS[name][0] else ""
        row(name, ", ".join(map(str, counts)), ", ".join(waits), hits)
    counts, delays, right = zip(*(it for found in results.values() for it in found), strict=True)
    caused = len(months) * sum(bool(cause) for cause, _, _ in FAULTS.values())
    print(f"\n{np.mean(daily):.2f} pages a day, and {max(daily)} on the worst day.")
    print(f"{len(counts)} outages gave {sum(counts)} pages, and {counts.count(0)} gave none.")
    print(f"The median wait was {median(it for it in delays if it >= 0):g} minutes.")
    print(f"The first suspect was the cause in {sum(right)} of {caused}. Other pages: {others}.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", type=int, nargs="+")
    judge([month(seed) for seed in parser.parse_args().seeds])
