"""Further hosts like those of `textures.py`. They were written after the constants were chosen."""

import numpy as np

from tests.support.month import DAY, HOUR, MINUTE
from tests.support.texture import Host, at, case


@case
def a_bad_query_plan_doubles_the_work(seed):
    """From one afternoon on, each query costs twice the CPU and four times the reads."""
    h, start = Host(12, 60, 401 + seed), at(9, 14, 40)
    load, bad = h.office(0.2), h.during(start, 5 * HOUR)
    h.gauges(
        queries_per_s=h.count(900 * load),
        connections=h.count(20 + 60 * h.lag(load, 5 * MINUTE)),
        cpu_pct=(3 + 30 * load * (1 + bad)) * h.factor(0.07),
        rows_read_per_s=41_000 * load * (1 + 3 * bad) * h.factor(0.15, 3 * MINUTE),
        net_out_mbit=22 * load * h.factor(0.1),
        cache_hit_pct=100 - 1.2 * h.factor(0.2, HOUR),
    )
    return h.right((start, ""))


@case
def a_process_spins_at_night(seed):
    """For two night hours the CPU is as busy as at noon, with no more requests than usual."""
    h, start = Host(9, 30, 402 + seed), at(7, 2, 10)
    load = h.consumer()
    h.gauges(
        requests_per_s=h.count(310 * load),
        cpu_pct=(4 + 50 * load) * h.factor(0.05) + 25 * h.during(start, 2 * HOUR),
        net_in_mbit=9 * load * h.factor(0.08),
        load_one=h.lag(0.2 + 2 * load + h.during(start, 2 * HOUR), MINUTE) * h.factor(0.2, MINUTE),
        rss_mb=1800 + h.wander(30, 6 * HOUR),
    )
    return h.right((start, "cpu_pct"))


@case
def a_disk_turns_read_only(seed):
    """Writes end, while reads and requests go on."""
    h, start = Host(8, 60, 403 + seed), at(6, 11, 20)
    load, good = h.worldwide(0.3), ~h.during(start, 90 * MINUTE)
    h.gauges(
        requests_per_s=h.count(150 * load),
        disk_write_mb_s=6 * load * h.heavy(0.3) * good,
        disk_writes_per_s=h.count(210 * load * h.factor(0.15) * good),
        disk_read_mb_s=11 * load * h.heavy(0.3),
        cpu_pct=(5 + 20 * load) * h.factor(0.08),
    )
    return h.right((start, "disk_write"))


@case
def a_weekend_brings_a_scraper(seed):
    """On the third Saturday, traffic is for three hours that of a working day."""
    h, start = Host(21, 300, 404 + seed), at(19, 13)
    load = h.office() + 0.9 * h.during(start, 3 * HOUR)
    h.gauges(
        requests_per_s=h.count(260 * load),
        cpu_pct=(3 + 35 * load) * h.factor(0.06),
        net_out_mbit=48 * load * h.factor(0.1),
        latency_ms=(60 + 15 * load) * h.heavy(0.06),
    )
    return h.right((start, ""), delay=30 * MINUTE)


@case
def a_cache_fills_and_then_evicts(seed):
    """Memory grows for three days up to its limit, and evictions go on from then."""
    h = Host(14, 60, 405 + seed)
    load = h.consumer()
    stored = np.cumsum(load) / load[: 3 * DAY // 60].sum()
    h.gauges(
        used_gb=16 * np.minimum(stored, 1) - 0.01 * h.heavy(1),
        evictions_per_s=h.count(70 * load * (stored >= 1)),
        gets_per_s=h.count(5000 * load),
        hit_pct=70 + 25 * np.minimum(stored, 1) + h.wander(0.4, HOUR),
    )
    return h.right(spare=3)


@case
def a_queue_is_drained_every_ten_minutes(seed):
    """A sawtooth with the day's swing in it, and a burst of work at each tooth."""
    h = Host(10, 15, 406 + seed)
    load, phase = h.office(0.25), h.t % (10 * MINUTE)
    busy = phase < 45
    h.gauges(
        queued=h.count(8 * load * phase),
        cpu_pct=(2 + 55 * busy * load) * h.factor(0.1),
        net_out_mbit=(0.2 + 80 * busy * load) * h.factor(0.15),
        received_per_s=h.count(8 * load),
    )
    return h.right(spare=3)


@case
def a_shop_is_busy_on_its_paydays(seed):
    """Traffic is a quarter higher for two days, twice in four weeks."""
    h = Host(28, 300, 407 + seed)
    paid = h.lag(1.0 * h.during(at(10, 0), 2 * DAY) + h.during(at(24, 0), 2 * DAY), 4 * HOUR)
    load = h.consumer() * (1 + 0.25 * paid)
    h.gauges(
        requests_per_s=h.count(700 * load),
        orders_per_min=h.count(45 * load),
        cpu_pct=(5 + 40 * load) * h.factor(0.05),
        db_queries_per_s=h.count(2100 * load),
    )
    return h.right(spare=3)


@case
def eight_cores_share_one_busy_thread(seed):
    """A thread that is always busy moves to another core every few minutes."""
    h = Host(9, 60, 408 + seed)
    turns = np.cumsum(h.rng.random(h.n) < 0.2)
    core, load = h.rng.integers(8, size=h.n + 1)[turns], h.worldwide()
    h.gauges(
        **{f"core_{n}_pct": 8 * load * h.factor(0.2) + 85 * (core == n) for n in range(8)},
        requests_per_s=h.count(120 * load),
    )
    return h.right(spare=3)
