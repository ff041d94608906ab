"""A simulated host, the textures of real metrics to make it from, and a judge of its incidents."""

from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from stream_clef.detect.detector import Detector
from stream_clef.records import SECOND, Batch
from stream_clef.settings.model import ModelSettings
from tests.support.month import DAY, HOUR, MINUTE

MONDAY = 1_767_571_200


def at(day, hour=0, minute=0):
    return day * DAY + hour * HOUR + minute * MINUTE


CASES = {}


def case(function):
    CASES[function.__name__] = function
    return function


class Case(NamedTuple):
    host: "Host"
    must: tuple
    delay: int
    spare: int

    def judge(self):
        """Return the faults that were missed, and the other incidents if they are too many."""
        host, values = self.host, np.column_stack(list(self.host.values.values()))
        batch = Batch("host", tuple(host.values), (MONDAY + host.t) * SECOND, values, host.t)
        alerts = Detector("host", ModelSettings()).process(batch).alerts
        others = {it.started_at // SECOND - MONDAY: it for it in alerts if it.status == "firing"}
        fired, missed = dict(others), []
        for start, feature in self.must:
            near = [time for time in fired if 0 <= time - start <= self.delay]
            hits = [it for it in near if any(feature in f.name for f in fired[it].features)]
            missed += [] if hits else [f"{feature} at hour {start / HOUR:g}"]
            others = {time: it for time, it in others.items() if time not in hits}
        listed = [f"{time / HOUR:.2f} h: {it.summary}" for time, it in others.items()]
        return missed, listed if len(listed) > self.spare else []


class Host:
    """Times are seconds since a Monday's midnight."""

    def __init__(self, days, step, seed):
        self.rng, self.step, self.values = np.random.default_rng(seed), step, {}
        self.t = np.arange(0, days * DAY, step)
        self.n, self.hour = len(self.t), self.t % DAY / HOUR
        self.weekend = self.t // DAY % 7 >= 5

    def noise(self, size):
        return size * self.rng.standard_normal(self.n)

    def during(self, start, length=np.inf):
        return (self.t >= start) & (self.t < start + length)

    def wander(self, size, memory):
        """Noise with the standard deviation `size`, which forgets in `memory` seconds."""
        keep = np.exp(-self.step / memory)
        shocks = self.noise(np.sqrt(1 - keep**2))
        shocks[0] = self.rng.standard_normal()
        return size * lfilter([1], [1, -keep], shocks)

    def factor(self, size, memory=1):
        return np.exp(self.wander(size, memory))

    def heavy(self, size, freedom=4):
        """A factor with a heavy upper tail."""
        return 1 + size * np.abs(self.rng.standard_t(freedom, self.n))

    def count(self, rate):
        return self.rng.poisson(np.maximum(rate, 0), self.n)

    def lag(self, values, memory):
        keep = np.exp(-self.step / memory)
        return values[0] + lfilter([1 - keep], [1, -keep], values - values[0])

    def bump(self, hour, width):
        return np.exp(-0.5 * (((self.hour - hour + 12) % 24 - 12) / width) ** 2)

    def ramp(self, start, length):
        return np.clip((self.t - start) / length, 0, 1)

    def office(self, floor=0.08):
        works = 1 / (1 + np.exp(-(self.hour - 8.4) * 2.2)) / (1 + np.exp((self.hour - 17.6) * 1.6))
        shape = works * (1 - 0.25 * self.bump(12.6, 0.6)) * np.where(self.weekend, 0.06, 1)
        return (floor + shape) * self.factor(0.05, 8 * HOUR) * self.factor(0.05, 10 * MINUTE)

    def consumer(self, floor=0.15):
        shape = floor + 0.45 * self.bump(13, 3.3) + 0.8 * self.bump(20.5, 2.1)
        shape = shape * (1 + 0.12 * self.lag(1.0 * self.weekend, 3 * HOUR))
        return shape * self.factor(0.04, 12 * HOUR) * self.factor(0.03, 15 * MINUTE)

    def worldwide(self, swing=0.2):
        shape = 1 + swing * np.sin(2 * np.pi * (self.hour - 9) / 24) + 0.5 * swing * self.bump(2, 2)
        return shape * self.factor(0.04, 3 * HOUR) * self.factor(0.02, 5 * MINUTE)

    def jobs(self, per_hour, length, spread=0.5):
        """How many jobs run, when they arrive at random and take about `length` seconds."""
        running = np.zeros(self.n)
        arrivals = self.count(per_hour * self.step / HOUR)
        for first in np.repeat(np.arange(self.n), arrivals):
            rows = max(1, round(length * self.rng.lognormal(0, spread) / self.step))
            running[first : first + rows] += 1
        return running

    def gauges(self, **values):
        for name, series in values.items():
            series = np.asarray(series, float) + np.zeros(self.n)
            self.values[name] = np.round(
                np.clip(series, 0, 100) if name.endswith("_pct") else series, 3
            )

    def right(self, *must, delay=15 * MINUTE, spare=2):
        """An incident names each feature within `delay` of its time, and few others are raised."""
        return Case(self, must, delay, spare)
