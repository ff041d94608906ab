"""A simulated online store, as Prometheus sees it each minute: its habits, and no fault yet.

Six services in pods call each other behind an ingress, and one calls a database on a host. None
of them measures its own calls, so nothing in the series says who calls whom.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy.signal import lfilter
from scipy.special import ndtr

from stream_clef.ingest.pieces import Table
from stream_clef.records import SECOND, Floats

START = 1_767_571_200  # A Monday's midnight.
HOUR, DAY = 60, 1440  # Minutes.
ROUTES: dict[str, dict[str, tuple[float, float, tuple[str, ...]]]] = {
    "web": {
        "/": (0.5, 0.015, ()),
        "/search": (0.25, 0.01, ("search",)),
        "/cart": (0.17, 0.01, ("cart",)),
        "/checkout": (0.08, 0.02, ("checkout",)),
    },
    "checkout": {"/order": (1.0, 0.03, ("payments", "stock"))},
    "cart": {"/view": (0.7, 0.008, ()), "/add": (0.3, 0.012, ("stock",))},
    "search": {"/query": (1.0, 0.06, ())},
    "payments": {"/charge": (1.0, 0.15, ())},
    "stock": {"/items": (1.0, 0.005, ("db-1",))},
    "db-1": {"": (1.0, 0.006, ())},
}
"""Callers come first. Each route has its share of requests, its own seconds, and whom it calls."""
SERVICES = tuple(name for name in ROUTES if name != "db-1")
HOSTS = "db-1", "node-1", "node-2", "node-3"
_BOUNDS = 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, np.inf
_LETTERS = list("bcdfghjklmnpqrstvwxz2456789")

Series = dict[str, Floats]


@dataclass
class Part:
    """What befalls a service or a host in each minute. Faults change it."""

    slow: Floats
    failing: Floats
    memory: Floats
    first_pod_slow: Floats
    down: Floats
    """Its pods answer no scrape, or a host sends nothing."""
    releases: list[int] = field(default_factory=list)


class Store:
    def __init__(self, days: int, seed: int) -> None:
        self.random, self.minutes = np.random.default_rng(seed), np.arange(days * DAY)
        swing = 0.62 - 0.38 * np.cos(2 * np.pi * (self.minutes - 3 * HOUR) / DAY)
        weekend = self.minutes // DAY % 7 >= 5
        self.demand = 6000 * swing * np.where(weekend, 0.8, 1) * self._wander(0.06, 90)
        self.parts = {name: self._part() for name in (*SERVICES, *HOSTS)}
        for day in range(days):
            self._live(day)

    def during(self, start: int, length: int) -> slice:
        return slice(start, start + length)

    def tables(self) -> Iterator[Table]:
        """Yield a day of every entity after another."""
        rates, seconds, failing = self._requests()
        sources = {f"store/{it}": self._service(it, rates[it], seconds, failing) for it in SERVICES}
        sources["ingress"] = self._ingress(seconds["web"][""], failing["web"][""])
        sources |= {it: self._host(it, rates.get(it, self.demand / 8)) for it in HOSTS}
        for day in range(len(self.minutes) // DAY):
            for place, (entity, source) in enumerate(sources.items()):
                series, minutes = next(source), np.arange(day * DAY, (day + 1) * DAY)
                values = np.column_stack([*series.values()])
                sent = ~np.isnan(values).all(axis=1)
                times, positions = (START + 60 * minutes) * SECOND, len(sources) * minutes + place
                if sent.any():
                    yield Table(entity, tuple(series), times[sent], values[sent], positions[sent])

    def _part(self) -> Part:
        ones, zeros = np.ones(len(self.minutes)), np.zeros(len(self.minutes))
        return Part(self._wander(0.08, 20), zeros + 2e-4, ones.copy(), ones.copy(), zeros)

    def _wander(self, spread: float, memory: int) -> Floats:
        kept, steps = 1 - 1 / memory, self.random.normal(size=len(self.minutes))
        return np.asarray(np.exp(spread * lfilter([(1 - kept**2) ** 0.5], [1, -kept], steps)))

    def _live(self, day: int) -> None:
        """Add what happens on a day, and should wake nobody."""
        random, midnight = self.random, day * DAY
        for name in random.choice(SERVICES, 3 if day % 7 < 5 else 1, replace=False):
            part, at = self.parts[name], midnight + int(random.integers(9 * HOUR, 18 * HOUR))
            part.releases.append(at)
            part.slow[at:] *= random.uniform(0.92, 1.08)
            part.memory[at:] *= random.uniform(0.9, 1.1)
            part.slow[self.during(at, 3)] *= random.uniform(1.1, 1.8)  # Its caches are cold,
            part.failing[self.during(at + 1, 2)] += random.uniform(0, 0.008)  # and some calls drop.
        for name in random.choice(list(ROUTES), random.poisson(2)):
            blip = self.during(midnight + int(random.integers(DAY)), int(random.integers(1, 3)))
            self.parts[name].slow[blip] *= random.uniform(2, 5)
        backup = self.during(midnight + 2 * HOUR + int(random.integers(10)), 25)
        self.parts["db-1"].slow[backup] *= 1.6
        if random.random() < 0.15:  # A newsletter has gone out.
            self.demand[self.during(midnight + int(random.integers(8, 20)) * HOUR, 90)] *= 1.8

    def _requests(self) -> tuple[Series, dict[str, Series], dict[str, Series]]:
        """Return each service's requests, and its routes' seconds and failures. "" is them all."""
        rates: Series = defaultdict(lambda: np.zeros(len(self.minutes)), web=self.demand)
        for name, routes in ROUTES.items():
            for share, _, called in routes.values():
                for each in called:
                    rates[each] = rates[each] + share * rates[name] * (1 - self.parts[name].down)
        seconds, failing = dict[str, Series](), dict[str, Series]()
        for name, routes in reversed(ROUTES.items()):
            part, took, failed = self.parts[name], {}, {}
            for route, (_, own, called) in routes.items():
                took[route] = own * part.slow + sum(seconds[each][""] for each in called)
                fine = np.prod([1 - part.failing, *(1 - failing[it][""] for it in called)], axis=0)
                failed[route] = 1 - fine
            shares = [share for share, _, _ in routes.values()]
            mean = np.average([*took.values()], 0, shares) * (2 + part.first_pod_slow) / 3
            seconds[name] = took | {"": mean}
            failing[name] = failed | {
                "": np.fmax(np.average([*failed.values()], 0, shares), part.down)
            }
        return rates, seconds, failing

    def _served(self, names: tuple[str, str, str], labels: str, *given: Floats) -> Series:
        """Return a counter and a histogram, from the requests, their seconds and their failures."""
        (counter, status, histogram), (rate, seconds, failing) = names, given
        count = self.random.poisson(rate)
        failed = self.random.binomial(count, np.clip(failing, 0, 1))
        below = ndtr(np.log(np.divide(_BOUNDS, seconds[:, None])) / 0.6 + 0.3)
        buckets = self.random.multinomial(count, np.diff(below, prepend=0)).cumsum(axis=1)
        noise = np.exp(0.66 * self.random.normal(size=len(count)) / np.sqrt(count + 1))
        counts = {
            f"{counter}{{{labels},{status}=200}}": count - failed,
            f"{counter}{{{labels},{status}=500}}": failed,
            f"{histogram}_count{{{labels}}}": count,
            f"{histogram}_sum{{{labels}}}": count * seconds * noise,
        }
        for bound, column in zip(_BOUNDS, buckets.T, strict=True):
            counts[f"{histogram}_bucket{{{labels},le={bound:g}}}".replace("inf}", "+Inf}")] = column
        return {name: np.cumsum(each, dtype=float) for name, each in counts.items()}

    def _pods(self, name: str) -> Iterator[tuple[str, int, slice]]:
        """Yield each pod, its place and its life. A release replaces one a minute."""
        starts = [-3, *sorted(self.parts[name].releases)]
        for start, end in zip(starts, [*starts[1:], len(self.minutes)], strict=True):
            release = "".join(self.random.choice(_LETTERS, 10))
            for place in range(3):
                pod = f"{name}-{release}-{''.join(self.random.choice(_LETTERS, 5))}"
                yield pod, place, slice(max(start + place, 0), min(end + place, len(self.minutes)))

    def _service(
        self, name: str, rate: Floats, seconds: dict[str, Series], failing: dict[str, Series]
    ) -> Iterator[Series]:
        part, random, lives = self.parts[name], self.random, []
        names = "http_requests_total", "code", "http_request_duration_seconds"
        for pod, place, life in self._pods(name):
            labels, series = f"job={name},namespace=store,pod={pod},team=store", {}
            own, up = rate[life] / 3, 1 - part.down[life]
            slow = 1 if place else part.first_pod_slow[life]
            for route, (share, _, _) in ROUTES[name].items():
                given = (
                    share * own * up,
                    seconds[name][route][life] * slow,
                    failing[name][route][life],
                )
                series |= self._served(names, f"handler={route},{labels}", *given)
            age, jitter = np.arange(len(own)), random.lognormal(0, 0.05, (3, len(own)))
            heap = 2e8 * part.memory[life] * (1 - 0.4 * np.exp(-age / 45)) * jitter[0]
            waiting = random.poisson(own / 60 * seconds[name][""][life])
            pause = 2e-4 * random.pareto(1.5, len(own) // 10 + 1).repeat(10)[: len(own)] + 1e-4
            series |= {
                f"process_cpu_seconds_total{{{labels}}}": np.cumsum((1 + own / 90) * jitter[1]),
                f"process_resident_memory_bytes{{{labels}}}": heap,
                f"go_goroutines{{{labels}}}": 30.0 + waiting,
                f"go_gc_duration_seconds{{{labels},quantile=1}}": pause,
            }
            series = {key: np.where(up, each, np.nan) for key, each in series.items()}
            lives.append((life, series | {f"up{{{labels}}}": up}))
        return self._by_day(lives)

    def _ingress(self, seconds: Floats, failing: Floats) -> Iterator[Series]:
        prefix = "nginx_ingress_controller_request"
        names, labels = (f"{prefix}s", "status", f"{prefix}_duration_seconds"), "service=web"
        series = self._served(names, labels, self.demand, seconds + 0.001, failing)
        return self._by_day([(slice(0, len(self.minutes)), series)])

    def _host(self, name: str, rate: Floats) -> Iterator[Series]:
        part, random = self.parts[name], self.random
        busy = np.minimum((0.05 + rate / 4000) * part.slow * self._wander(0.1, 3), 3.9)
        free = 16e9 - 6e9 * part.memory * self._wander(0.02, 200)
        series = {
            "node_cpu_seconds_total{mode=user}": np.cumsum(60 * busy),
            "node_cpu_seconds_total{mode=idle}": np.cumsum(60 * (4 - busy)),
            "node_load1": busy * random.lognormal(0, 0.3, len(busy)),
            "node_disk_io_time_seconds_total": np.cumsum(np.minimum(20 * busy * part.slow, 60)),
            "node_network_receive_bytes_total": np.cumsum(2e3 * rate * self._wander(0.1, 2)),
            "node_memory_MemAvailable_bytes": np.maximum(free, 1e8),
            "node_memory_MemTotal_bytes": np.full(len(busy), 16e9),
        }
        series = {key: np.where(part.down, np.nan, each) for key, each in series.items()}
        if name == "db-1":  # It is scraped, and the nodes push.
            series["up"] = 1 - part.down
        return self._by_day([(slice(0, len(self.minutes)), series)])

    def _by_day(self, lives: list[tuple[slice, Series]]) -> Iterator[Series]:
        for midnight in range(0, len(self.minutes), DAY):
            day: Series = {}
            for life, series in lives:
                start, end = max(life.start, midnight), min(life.stop, midnight + DAY)
                for name, values in series.items() if start < end else ():
                    day[name] = np.full(DAY, np.nan)
                    part = values[start - life.start : end - life.start]
                    day[name][start - midnight : end - midnight] = part
            yield day
