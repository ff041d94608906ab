"""Hosts that were written without regard to any detector: some with a fault, some healthy."""

import numpy as np

from tests.support.month import DAY, HOUR, MINUTE
from tests.support.texture import Host, at, case


@case
def pool_runs_dry_at_the_evening_peak(seed):
    """The connection pool is full for 25 minutes at the top of the evening peak."""
    h, start = Host(10, 60, 101 + seed), at(8, 20, 22)
    load, bad = h.consumer(), h.during(start, 25 * MINUTE)
    h.gauges(
        requests_per_s=h.count(420 * load * (1 - 0.1 * bad)),
        cpu_pct=6 + 48 * load * h.factor(0.05),
        pool_in_use=np.where(bad, 100, h.count(4 + 34 * load)),
        pool_waiters=h.count(0.15 * load**2 + 70 * bad * h.factor(0.25, 4 * MINUTE)),
        pool_wait_ms=(0.4 + 0.5 * load) * h.heavy(0.5) + 900 * bad * h.factor(0.3),
        rss_mb=2100 + 180 * h.lag(load, HOUR) + h.wander(25, 5 * HOUR),
        threads=64 + 8 * np.round(3 * h.lag(load, 20 * MINUTE)),
    )
    return h.right((start, "pool_"))


@case
def cache_is_flushed_by_mistake(seed):
    """The hit rate falls from 96% to 20% and takes an hour or more to recover."""
    h, start = Host(6, 30, 103 + seed), at(4, 15, 7)
    load = h.worldwide(0.3)
    cold = h.during(start) * np.exp(-np.clip(h.t - start, 0, None) / (30 * MINUTE))
    miss = 0.04 * h.factor(0.15, 30 * MINUTE) * h.factor(0.08) + 0.76 * cold
    gets = h.count(9000 * load)
    h.gauges(
        gets_per_s=gets,
        hit_pct=100 * (1 - miss),
        origin_fetches_per_s=h.count(gets * miss),
        items_millions=(12 + h.wander(0.15, 4 * HOUR)) * (1 - 0.97 * cold),
        evictions_per_s=h.count(25 * load * h.factor(0.5, 5 * MINUTE) * (cold < 0.02)),
        clients=np.round(310 + h.wander(9, HOUR)),
        cpu_pct=3 + 19 * load * h.factor(0.07),
        net_in_mbit=14 * load * h.heavy(0.1) + gets * miss * 0.01,
    )
    return h.right((start, ""), delay=10 * MINUTE)


@case
def descriptors_leak_with_each_working_day(seed):
    """Open files stop falling back at night and climb from 900 to over 6,000 in three days."""
    h, start = Host(19, 300, 105 + seed), at(15, 9)
    load = h.office()
    leaked = np.cumsum(h.count(14 * load * h.during(start)))
    h.gauges(
        open_files=np.round(320 + 520 * h.lag(load, 15 * MINUTE) + h.wander(25, HOUR)) + leaked,
        sessions=h.count(240 * load),
        requests_per_s=85 * load * h.factor(0.08),
        cpu_pct=3 + 37 * load * h.heavy(0.08),
        rss_mb=1450 + 200 * h.lag(load, 2 * HOUR) + h.wander(30, DAY),
        latency_ms=120 * h.factor(0.1, 30 * MINUTE) * h.heavy(0.1),
    )
    return h.right((start, "open_files"), delay=DAY, spare=3)


@case
def slow_disk_becomes_a_dying_disk(seed):
    """Disk waits rise fivefold, and four hours later another twentyfold."""
    h, start = Host(9, 60, 107 + seed), at(7, 6, 15)
    worse, load = start + 4 * HOUR, h.worldwide()
    slow = 1 + 4 * h.during(start, 6 * HOUR) + 95 * h.during(worse, 2 * HOUR)
    wait = 3.2 * load**0.5 * h.factor(0.12, 8 * MINUTE) * h.heavy(0.12) * slow
    iops = h.count(480 * load * (1 - 0.7 * h.during(worse, 2 * HOUR)))
    h.gauges(
        disk_await_ms=wait,
        disk_queue=wait * iops / 1000 * h.factor(0.1),
        disk_iops=iops,
        cpu_user_pct=14 * load * h.factor(0.08),
        net_out_mbit=iops * 0.5 * h.factor(0.12),
        mem_cached_gb=52 + h.wander(0.7, 8 * HOUR),
        drive_temp_c=np.round(36 + h.wander(0.8, 3 * HOUR)),
    )
    return h.right((start, "disk_"), (worse, "disk_"), delay=20 * MINUTE)


@case
def most_viewers_cannot_reach_the_site(seed):
    """Traffic drops by two thirds for 70 minutes of prime time, to a level usual in the morning."""
    h, start = Host(16, 60, 110 + seed), at(14, 20, 5)
    load = h.consumer(0.12) * (1 - 0.66 * h.during(start, 70 * MINUTE))
    h.gauges(
        viewers=h.count(5200 * h.lag(load, MINUTE)),
        requests_per_s=1300 * load * h.factor(0.03),
        net_out_gbit=17 * load * h.factor(0.04),
        cpu_pct=5 + 44 * load * h.factor(0.05),
        disk_read_mb_s=260 * load**0.8 * h.heavy(0.12),
        hit_pct=100 - 7 * h.factor(0.12, HOUR),
        first_byte_ms=24 * h.heavy(0.12),
        errors_per_min=h.count(5 * load),
        mem_used_pct=82 + h.wander(0.5, 6 * HOUR),
    )
    return h.right((start, ""), delay=20 * MINUTE)


@case
def one_backend_of_six_loses_its_share(seed):
    """One of six backends that always move together gets a fifth of its share for three hours."""
    h, start = Host(11, 60, 117 + seed), at(9, 12, 15)
    load, bad = h.consumer(0.1), h.during(start, 3 * HOUR)
    weights = np.array([h.factor(0.03, 30 * MINUTE) for _ in range(6)])
    weights[3] *= 1 - 0.83 * bad
    rates = [h.count(2400 * load * share) for share in weights / weights.sum(axis=0)]
    for letter, rate in zip("abcdef", rates, strict=True):
        h.gauges(
            **{
                f"backend_{letter}_rps": rate,
                f"backend_{letter}_ms": (45 + 12 * load) * h.heavy(0.08),
            }
        )
    h.gauges(
        frontend_rps=sum(rates),
        connections=h.count(3800 * h.lag(load, 4 * MINUTE)),
        tls_handshakes_per_s=h.count(190 * load),
        cpu_pct=3 + 35 * load * h.factor(0.05),
        rss_mb=340 + 90 * h.lag(load, HOUR) + h.wander(4, 3 * HOUR),
    )
    return h.right((start, "backend_d_rps"), delay=30 * MINUTE)


@case
def young_product_grows_every_day(seed):
    """Traffic grows by 2.5% a day for 24 days while latency holds."""
    h = Host(24, 120, 201 + seed)
    load = h.consumer() * 1.025 ** (h.t / DAY)
    h.gauges(
        requests_per_s=h.count(150 * load),
        cpu_pct=3 + 22 * load * h.factor(0.06),
        sessions=h.count(900 * h.lag(load, 20 * MINUTE)),
        net_out_mbit=35 * load * h.factor(0.1),
        latency_ms=(62 + 3 * load) * h.heavy(0.07),
        errors_per_min=h.count(0.8 * load),
        db_size_gb=140 + np.cumsum(load) * 0.002,
        rss_mb=1800 + 160 * h.lag(load, 3 * HOUR) + h.wander(20, 6 * HOUR),
    )
    return h.right()


@case
def build_runner_works_in_bursts(seed):
    """Builds come at random, mostly in office hours, and take all the CPU they can."""
    h = Host(16, 60, 202 + seed)
    builds = np.minimum(h.jobs(5 * h.office(0.05), 11 * MINUTE), 3)
    h.gauges(
        builds_running=builds,
        cpu_pct=1.5 * h.heavy(0.3) + 40 * builds * h.factor(0.25, 2 * MINUTE),
        mem_used_gb=1.8 + 4.2 * h.lag(builds, 2 * MINUTE) * h.factor(0.15, 8 * MINUTE),
        disk_write_mb_s=(0.1 + 28 * builds) * h.factor(0.6),
        net_in_mbit=(0.2 + 160 * np.clip(np.diff(builds, prepend=0), 0, 1) + 3 * builds)
        * h.factor(0.4),
        processes=140 + h.count(2 + 45 * builds),
        scratch_used_gb=22 + 6 * h.lag(builds, 10 * MINUTE) + h.wander(0.5, 6 * HOUR),
    )
    return h.right(spare=3)


@case
def database_compacts_when_it_needs_to(seed):
    """Files pile up and are compacted every five to nine hours, with a burst of disk work."""
    h = Host(14, 60, 203 + seed)
    load = h.worldwide(0.25)
    files, busy, start = np.zeros(h.n), np.zeros(h.n), -2 * HOUR
    while start < h.t[-1]:
        gap, work = h.rng.uniform(5, 9) * HOUR, h.rng.uniform(15, 35) * MINUTE
        files += h.during(start, gap) * (h.t - start) / (15 * MINUTE)
        busy += h.during(start + gap - work, work) * h.rng.uniform(0.8, 1.2)
        start += gap
    h.gauges(
        sstables=12 + np.floor(files),
        disk_used_gb=610 + 0.9 * np.floor(files) + 25 * busy + 0.6 * h.t / DAY,
        disk_write_mb_s=9 * load * h.heavy(0.2) + 110 * busy * h.factor(0.1),
        disk_read_mb_s=14 * load * h.factor(0.2) + 120 * busy * h.factor(0.1),
        cpu_pct=(21 * load + 17 * busy) * h.factor(0.07),
        read_latency_ms=(1.8 + 0.015 * files + 0.3 * busy) * h.heavy(0.1),
        writes_per_s=h.count(2600 * load),
        memtable_mb=np.cumsum(11 * load) % 256,
    )
    return h.right(spare=3)


@case
def autoscaler_follows_the_day(seed):
    """Replicas are added and removed in whole steps as traffic moves, never at quite the same
    time.
    """
    h = Host(15, 60, 204 + seed)
    load = h.consumer(0.18) * h.factor(0.06, 2 * HOUR)
    replicas, now = np.zeros(h.n), 3
    for row, need in enumerate(7 * h.lag(load, 5 * MINUTE)):
        now += int(need > now) - int(need < now - 1.4 and now > 2)
        replicas[row] = now
    added = np.diff(replicas, prepend=replicas[0]) > 0
    h.gauges(
        replicas=replicas,
        requests_per_s=h.count(800 * load),
        cpu_per_replica_pct=(440 * load / replicas + 8 * added) * h.factor(0.04),
        mem_total_mb=replicas * (520 + h.wander(10, HOUR)),
        db_connections=10 * replicas + h.count(1.5),
        latency_p95_ms=(95 + 30 * added) * h.heavy(0.08),
        errors_per_min=h.count(0.5 * load),
    )
    return h.right()


@case
def training_runs_start_and_finish(seed):
    """A GPU is flat out for hours and then idle for hours, as runs come and go."""
    h = Host(22, 120, 209 + seed)
    runs, size, start = np.zeros(h.n), np.zeros(h.n), HOUR
    while start < h.t[-1]:
        length = h.rng.uniform(3, 13) * HOUR
        runs += h.during(start, length)
        size += h.during(start, length) * h.rng.choice([58, 64, 71])
        start += length + h.rng.uniform(0.5, 6) * HOUR
    saves = runs * (h.t % (30 * MINUTE) == 0)
    use = runs * (100 - 4 * h.factor(0.5)) * (1 - 0.3 * saves)
    h.gauges(
        gpu_util_pct=np.round(use),
        gpu_mem_gb=0.4 + size,
        gpu_power_w=58 + 3.1 * use + h.noise(4),
        gpu_temp_c=np.round(32 + 0.42 * h.lag(use, 5 * MINUTE) + h.wander(0.8, 3 * HOUR)),
        cpu_pct=(1 + 0.35 * size) * h.factor(0.1),
        disk_write_mb_s=(0.2 + 90 * saves) * h.factor(0.2),
        net_in_mbit=(0.5 + 400 * runs) * h.factor(0.2, 10 * MINUTE),
    )
    return h.right(spare=4)


@case
def crawler_sleeps_between_its_rounds(seed):
    """A crawl starts 17 hours after the last one ended, and so moves around the clock."""
    h = Host(17, 60, 211 + seed)
    load, crawl, start = h.office(0.3), np.zeros(h.n), 5 * HOUR
    while start < h.t[-1]:
        length = h.rng.uniform(70, 110) * MINUTE
        crawl += h.during(start, length)
        start += length + 17 * HOUR
    h.gauges(
        queries_per_s=h.count(40 * load),
        query_latency_ms=(33 + 3 * crawl) * h.heavy(0.15),
        cpu_pct=(3 + 12 * load + 38 * crawl) * h.factor(0.08, 3 * MINUTE),
        net_in_mbit=(1 + 2 * load + 85 * crawl) * h.factor(0.25, 4 * MINUTE),
        disk_write_mb_s=(0.4 + 19 * crawl) * h.heavy(0.3),
        sockets=h.count(30 + 25 * load + 200 * crawl),
        rss_mb=2600 + 700 * h.lag(crawl, 15 * MINUTE) + h.wander(25, 5 * HOUR),
    )
    return h.right(spare=3)


@case
def consumers_stall_and_a_queue_backs_up(seed):
    """The consumers of a queue hang for 90 minutes of an afternoon."""
    h, start = Host(9, 30, 301 + seed), at(7, 14, 40)
    load, hung = h.office(0.2), h.during(start, 90 * MINUTE)
    published = h.count(300 * load)
    h.gauges(
        published_per_s=published,
        consumed_per_s=h.count(300 * load * ~hung),
        depth=h.count(20 * load) * h.heavy(1.0, 3) + np.cumsum(published * hung) * hung * 30,
        broker_cpu_pct=(4 + 20 * load * (1 - 0.4 * hung)) * h.factor(0.1),
        connections=np.round(48 + h.wander(2, 2 * HOUR)),
    )
    return h.right((start, ""), delay=10 * MINUTE)


@case
def a_heap_stops_being_freed(seed):
    """A heap that saws up and down stays full, and the collector takes the time of the requests."""
    h, start = Host(12, 60, 302 + seed), at(10, 3, 10)
    load, full = h.worldwide(0.3), h.during(start, 2 * HOUR)
    h.gauges(
        heap_mb=np.where(full, 3900 + h.noise(25), 900 + np.cumsum(140 * load) % 2800),
        gc_ms_per_s=6 * load * h.heavy(0.6) + 550 * full * h.factor(0.2),
        latency_ms=(40 + 260 * full) * h.heavy(0.15),
        requests_per_s=h.count(500 * load),
        cpu_pct=(25 * load + 45 * full) * h.factor(0.08),
    )
    return h.right((start, "gc_"), delay=10 * MINUTE)


@case
def a_replica_falls_behind(seed):
    """Replication lags by seconds in each bulk import, and one day by an hour."""
    h, start = Host(15, 60, 303 + seed), at(13, 10, 5)
    load, imports = h.consumer(), h.jobs(0.15, 12 * MINUTE)
    behind = h.during(start, 3 * HOUR) * (h.t - start) / 3
    h.gauges(
        lag_s=0.2 * h.heavy(0.5) + 14 * h.lag(imports, 3 * MINUTE) * h.factor(0.3) + behind,
        writes_per_s=h.count(200 * load + 900 * imports),
        disk_write_mb_s=(4 * load + 30 * imports) * h.factor(0.2),
        reads_per_s=h.count(2500 * load),
    )
    return h.right((start, "lag_s"), delay=30 * MINUTE, spare=3)


@case
def a_link_loses_packets_at_night(seed):
    """Retransmissions rise twentyfold for 40 minutes, when traffic is at its lowest."""
    h, start = Host(7, 15, 304 + seed), at(5, 4, 20)
    load, lossy = h.consumer(0.25), h.during(start, 40 * MINUTE)
    h.gauges(
        packets_per_s=h.count(40_000 * load),
        retransmits_per_s=h.count(30 * load * h.heavy(0.3) * (1 + 19 * lossy)),
        rtt_ms=(12 + 2 * load + 5 * lossy) * h.heavy(0.05),
        softirq_pct=9 * load * h.factor(0.1),
    )
    return h.right((start, "retransmits"), delay=10 * MINUTE)


@case
def a_fan_fails(seed):
    """One fan of two stops, and the processor warms by 18 degrees."""
    h, start = Host(20, 300, 305 + seed), at(17, 22)
    load, broken = h.office(0.15), h.during(start)
    heat = 41 + 16 * h.lag(load, 15 * MINUTE) + h.wander(1, 5 * HOUR)
    heat = heat + 18 * h.lag(1.0 * broken, 20 * MINUTE)
    h.gauges(
        cpu_temp_c=np.round(heat),
        fan_1_rpm=120 * np.round((1200 + 70 * heat + h.noise(60)) / 120) * ~broken,
        fan_2_rpm=120 * np.round((1200 + 70 * heat + h.noise(60)) / 120),
        power_w=np.round(140 + 110 * load * h.factor(0.05)),
    )
    return h.right((start, "fan_1"))


@case
def a_newsletter_goes_out_on_some_days(seed):
    """About three mornings a week bring a rush that fades over an hour."""
    h, rush = Host(24, 60, 306 + seed), 0.0
    for day in np.flatnonzero(h.rng.random(24) < 0.43):
        since = h.t - at(day, h.rng.uniform(8, 11))
        rush += h.rng.uniform(1, 1.6) * (since > 0) * np.exp(-since.clip(0) / (25 * MINUTE))
    load = h.consumer() + rush
    h.gauges(
        requests_per_s=h.count(220 * load),
        cpu_pct=(3 + 26 * load) * h.factor(0.06),
        logins_per_min=h.count(30 * load + 90 * rush),
        latency_ms=(80 + 9 * load) * h.heavy(0.08),
    )
    return h.right(spare=4)


@case
def logs_are_rotated_by_size(seed):
    """A disk fills with the traffic, and is emptied whenever it has gained 8 GB."""
    h = Host(18, 120, 307 + seed)
    load = h.office(0.15)
    written = np.cumsum(0.035 * load * h.factor(0.2))
    rotating = np.diff(written // 8, prepend=0)
    h.gauges(
        disk_used_gb=31 + written % 8,
        cpu_pct=(2 + 15 * load + 30 * rotating) * h.factor(0.1),
        disk_read_mb_s=(0.3 + 60 * rotating) * h.factor(0.3),
        lines_per_s=h.count(1500 * load),
    )
    return h.right(spare=3)


@case
def an_internal_tool_is_seldom_used(seed):
    """A few people come by on working days, and at other times nothing happens at all."""
    h = Host(21, 60, 308 + seed)
    visitors = h.jobs(1.2 * h.office(0.0), 6 * MINUTE)
    requests = h.count(14 * visitors)
    h.gauges(
        requests_per_min=requests,
        cpu_pct=0.4 * h.heavy(0.3) + 0.25 * requests * h.factor(0.4),
        sessions=visitors,
        rss_mb=np.round(310 + 25 * h.lag(visitors, HOUR)),
        errors_per_min=h.count(0.004 * requests),
    )
    return h.right(spare=3)


@case
def a_neighbour_steals_the_cpu_now_and_then(seed):
    """A virtual machine loses a few percent of its time in spells of some minutes."""
    h = Host(14, 60, 309 + seed)
    load, steal = h.worldwide(), 0.1 * h.heavy(1) + 4 * h.jobs(0.25, 8 * MINUTE) * h.factor(0.3)
    h.gauges(
        steal_pct=steal,
        cpu_pct=30 * load * h.factor(0.06),
        load_1=h.lag(1.3 * load + 0.08 * steal, 2 * MINUTE) * h.factor(0.15),
        latency_ms=(22 + 0.4 * steal) * h.heavy(0.1),
        requests_per_s=h.count(640 * load),
    )
    return h.right(spare=3)


@case
def each_release_needs_a_little_more_or_less(seed):
    """On each working day a release restarts the process, which settles at another size."""
    h, size, restart = Host(19, 60, 310 + seed), 900.0, 0.0
    for day in (each for each in range(19) if each % 7 < 5):
        start = at(day, h.rng.uniform(10, 17))
        size = np.where(h.t >= start, 900 + 45 * h.rng.standard_normal(), size)
        restart += h.during(start) * np.exp(-(h.t - start).clip(0) / (6 * MINUTE))
    load = h.consumer()
    h.gauges(
        rss_mb=size * (1 - 0.55 * restart) + 60 * h.lag(load, HOUR) + h.noise(4),
        cpu_pct=(4 + 24 * load + 25 * restart) * h.factor(0.06),
        latency_ms=(55 + 40 * restart) * h.heavy(0.08),
        requests_per_s=h.count(380 * load),
    )
    return h.right(spare=3)
