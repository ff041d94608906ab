"""Bulletins of incidents in, problems out. `replay` and `run` share it, and it reads no clock.

Every lasting, blatant outage has an open problem, however late its bulletins come and wherever they
begin. None pages twice for the same news.
"""

import heapq
import math
from collections.abc import Iterable, Iterator
from copy import copy
from itertools import accumulate, islice

import msgspec
from msgspec.structs import replace

from stream_clef.detect.bulletin import Bulletin
from stream_clef.errors import StateError
from stream_clef.problems import tuning
from stream_clef.problems.cluster import Cluster, likeness, symptoms_of, together
from stream_clef.problems.past import Past
from stream_clef.problems.problem import Member, Problem, Status
from stream_clef.problems.summary import summarise
from stream_clef.problems.suspects import shortlist, suspects

VERSION = 2
MOST_LISTED, _MOST_LISTED_BYTES = 2000, 800_000
"""The incidents in one message."""

_GROWTH = 4  # Times its incidents, at which a problem that still grows is published again.


class _State(msgspec.Struct):
    time: int = 0
    clusters: dict[str, Cluster] = {}
    past: Past = msgspec.field(default_factory=Past)
    waiting: list[Bulletin] = []
    page_weight: float = 0.0


class Correlator:
    """Results depend on the bulletins, and not on when `advance` is called, unless one is late."""

    def __init__(self, budget: float, saved: bytes | None = None) -> None:
        """`budget` is the pages in a day. Raises StateError."""
        self._budget, self._state = budget, _load(saved) if saved else _State()
        clusters = self._state.clusters.values()
        self._homes = {id: each for each in clusters for id in each.members}
        self._growing = {each.id: each for each in clusters if each.grows_until}
        self._timers = sorted((each.due, each.id) for each in clusters)
        self._guests: dict[str, dict[str, Cluster]] = {}
        for each in (each for each in clusters if each.host):
            self._guests.setdefault(each.host, {})[each.id] = each
        self._changed: dict[str, Cluster] = {}
        self._published: list[Problem] = []
        self.late = 0
        """Bulletins that came after their time was released."""

    @property
    def time(self) -> int:
        return self._state.time

    @property
    def waiting(self) -> int:
        return len(self._state.waiting)

    def add(self, bulletins: Iterable[Bulletin]) -> None:
        self._state.waiting += bulletins

    def advance(self, time: int) -> list[Problem]:
        """Act on everything up to `time`, and return what is to be published."""
        state, released = self._state, self._state.time
        time = max(time, released)
        ready = sorted((each for each in state.waiting if each.time <= time), key=lambda s: s.order)
        state.waiting = [each for each in state.waiting if each.time > time]
        for place, bulletin in enumerate(ready, 1):
            self.late += bulletin.time <= released
            self._run_timers(bulletin.time - 1)
            state.time = max(state.time, bulletin.time)
            self._take(bulletin)
            if place == len(ready) or ready[place].time > state.time:
                self._publish_changed()
        self._run_timers(time)
        state.time = time
        published, self._published = self._published, []
        return published

    def finish(self) -> list[Problem]:
        """Bring the open problems up to date, because the input has ended."""
        told = (each for each in self._state.clusters.values() if each.told)
        return [self._describe(each, "updated") for each in told if each.told < self._size(each)]

    def open_problems(self) -> list[Problem]:
        """Return the problems that have paged and not resolved, as they stand. Changes nothing."""
        return [self._picture(it, "updated") for it in self._state.clusters.values() if it.told]

    def close_all(self) -> list[Problem]:
        """Resolve every problem, because the stream's time cannot go on from here."""
        for cluster in [each for each in self._state.clusters.values() if not each.host]:
            self._close(cluster)
        published, self._published = self._published, []
        return published

    def dump(self) -> bytes:
        return bytes([VERSION]) + msgspec.msgpack.encode(self._state)

    def _take(self, bulletin: Bulletin) -> None:
        past, cluster, now = self._state.past, self._homes.get(bulletin.id), self.time
        if cluster is None and bulletin.ended_at is None:  # Its start may never have been heard.
            past.count(bulletin)
            cluster = self._homes[bulletin.id] = self._home_for(bulletin)
            cluster.add(bulletin, now, past.gap(bulletin), past.shared_by(bulletin.entity))
        if cluster is None or cluster.members[bulletin.id].ended_at is not None:
            return
        cluster.hear(replace(bulletin, company=past.company(bulletin.entity)), now)
        heapq.heappush(self._timers, (cluster.due, cluster.id))
        if bulletin.ended_at is None:
            weight, blatant = past.weigh(bulletin, self._state.page_weight > tuning.GRAVE)
            cluster.weigh(bulletin.entity, weight)
            cluster.blatant |= blatant
            cluster.felt |= blatant and bulletin.felt
        else:
            past.end(bulletin)
        self._changed[cluster.id] = cluster

    def _home_for(self, bulletin: Bulletin) -> Cluster:
        """Return the growing cluster with which an incident has most in common, or a new one."""
        state, symptoms = self._state, symptoms_of(bulletin)

        def affinity(cluster: Cluster) -> float:
            alike, size = likeness(symptoms, cluster.symptoms), len(cluster.weights)
            at_once = cluster.began_with(bulletin.started_at)
            own = at_once and size == 1 and bulletin.entity in cluster.weights
            fits = (alike >= tuning.ALIKE or own) and not cluster.is_news(bulletin)
            # Between two that are alike, the larger one wins, so an outage does not split.
            return (alike + math.pow(size, 0.25)) * fits

        # However long an outage goes on, those whom it has hit may fail again without a new page.
        again = (it for it in state.clusters.values() if bulletin.entity in it.weights and it.told)
        best = max([*self._growing.values(), *again], key=affinity, default=None)
        if best is not None and affinity(best):
            return best
        if len(self._growing) >= tuning.MOST_GROWING:
            self._stop_growing(min(self._growing.values(), key=lambda each: each.weight))
        cluster = Cluster.of(bulletin, self.time)
        state.clusters[cluster.id] = self._growing[cluster.id] = cluster
        state.page_weight = state.past.page_weight(self.time, bulletin.born, self._budget)
        return cluster

    def _publish_changed(self) -> None:
        state, changed, self._changed = self._state, self._changed, {}
        fired, hosts = [], [each.host for each in changed.values() if each.host]
        for cluster in sorted(changed.values(), key=lambda each: -each.weight):
            if cluster.id in state.clusters and not cluster.told:
                self._seat(cluster)
                if not cluster.host and self._is_worth_a_page(cluster):
                    cluster.told = len(cluster.members)
                    fired.append(cluster)
                    for other in self._growing.values():
                        if not other.host:  # A guest leaves only in its own turn, to page.
                            self._seat(other)
            state.past.reweigh(cluster)
        self._published += [self._describe(each, "firing") for each in fired]
        for id in dict.fromkeys([*(each.host or each.id for each in changed.values()), *hosts]):
            if (host := state.clusters.get(id)) and not self._close_if_over(host) and host.told:
                grown = self._size(host) >= _GROWTH * host.told
                if grown or host.lead != self._lead(host):
                    self._published.append(self._describe(host, "updated"))

    def _is_worth_a_page(self, cluster: Cluster) -> bool:
        heavy = cluster.may_page and cluster.weight >= self._state.page_weight
        news = cluster.felt or (heavy and not self._state.past.is_habit(cluster))
        again = round(sum(cluster.confirmed.values()), 6) >= 1 / 2  # Of what was called real.
        return cluster.open > 0 and (news or again)

    def _seat(self, cluster: Cluster) -> None:
        """Tell of a cluster in a problem that began at the same time, whatever their symptoms.

        They are likely a cause and its effect, unless each is a broad outage by itself. A slight
        one is left out where such things often happen by chance. A later one is told in a problem
        that eclipses it, and may page when that no longer does.
        """
        rare = self._state.past.is_rare(cluster.onset, self.time) and cluster.lasted
        if cluster.told or not (cluster.host or rare or self._is_worth_a_page(cluster)):
            return
        self._guests.get(cluster.host, {}).pop(cluster.id, None)
        told = [each for each in self._state.clusters.values() if each.told]
        kept = "" if cluster.deferred and cluster.open else cluster.host
        hosts = (
            each.id
            for each in told
            if each.id == kept or each.began_with(cluster.started_at)
            if min(len(each.weights), len(cluster.weights)) < tuning.BROAD
        )
        host = next(hosts, "")
        cluster.host = host or next((each.id for each in told if each.eclipses(cluster)), "")
        cluster.deferred = not host
        if cluster.host:
            self._guests.setdefault(cluster.host, {})[cluster.id] = cluster

    def _family(self, cluster: Cluster) -> list[Cluster]:
        guests = self._guests.get(cluster.id, {})
        return [cluster, *(guests[id] for id in sorted(guests))]

    def _size(self, cluster: Cluster) -> int:
        return sum(len(each.members) for each in self._family(cluster))

    def _lead(self, cluster: Cluster) -> str:
        """Return a text that changes when a problem has something else to say."""
        family = self._family(cluster)
        first = shortlist(it for each in family for it in each.leaders)[:1]
        few = len(cluster.weights) < tuning.BROAD  # Among many, the first changes all the time.
        return " ".join([str(len(family)), *(it.symptom + it.entity * few for it in first)])

    def _run_timers(self, time: int) -> None:
        state = self._state
        while self._timers and self._timers[0][0] <= time:
            due, id = heapq.heappop(self._timers)
            if (cluster := state.clusters.get(id)) and cluster.due == due:
                state.time = max(state.time, due)
                if cluster.grows_until:
                    self._stop_growing(cluster)
                else:
                    self._give_up(cluster)

    def _stop_growing(self, cluster: Cluster) -> None:
        self._remember(cluster)
        heapq.heappush(self._timers, (cluster.due, cluster.id))
        host = self._state.clusters[cluster.host or cluster.id]
        if not self._close_if_over(host) and 0 < host.told < self._size(host):
            self._published.append(self._describe(host, "updated"))

    def _remember(self, cluster: Cluster) -> None:
        if self._growing.pop(cluster.id, None):
            cluster.grows_until, cluster.habit = 0, self._state.past.is_habit(cluster)
            self._state.past.remember(cluster, self.time)

    def _close_if_over(self, cluster: Cluster) -> bool:
        """What follows a problem that has paged and is over is news again."""
        over = not any(each.open for each in self._family(cluster))
        if closing := over and bool(cluster.told or not cluster.grows_until):
            self._close(cluster)
        return closing

    def _close(self, cluster: Cluster) -> None:
        if cluster.told:
            self._published.append(self._describe(cluster, "resolved"))
        for each in self._family(cluster):
            self._remember(each)
            del self._state.clusters[each.id]
            for id in each.members:
                del self._homes[id]
        self._guests.pop(cluster.id, None)

    def _give_up(self, cluster: Cluster) -> None:
        """Close a problem of which nothing has been heard for too long."""
        host = self._state.clusters[cluster.host or cluster.id]
        if all(each.due <= self.time for each in self._family(host)):
            self._close(host)

    def _describe(self, cluster: Cluster, status: Status) -> Problem:
        cluster.told, cluster.lead = self._size(cluster), self._lead(cluster)
        return self._picture(cluster, status)

    def _picture(self, cluster: Cluster, status: Status) -> Problem:
        whole, ended_at = together(self._family(cluster)), None
        if status == "resolved":
            ended_at = max(each.ended_at or self.time for each in whole.members.values())
        ranked = suspects(whole.leaders)
        summary = summarise(whole, ranked, self._state.past.repeats(cluster), ended_at)
        span, sizes = (whole.started_at, ended_at), (len(whole.weights), len(whole.members))
        head = cluster.id, status, self.time, *span, summary, *sizes
        return Problem(*head, tuple(_listed(whole)), suspects=ranked, labels=whole.labels or {})


def find_problems(bulletins: Iterable[Bulletin], budget: float, end: int) -> list[Problem]:
    """Return all that is published about a stream that ended at this time, in whatever order."""
    correlator = Correlator(budget)
    correlator.add(bulletins := list(bulletins))
    return correlator.advance(max([end, *(each.time for each in bulletins)])) + correlator.finish()


def _listed(cluster: Cluster) -> Iterator[Member]:
    members = list(islice(cluster.members.values(), MOST_LISTED))
    sizes = accumulate(len(msgspec.json.encode([each.id, each.entity])) + 20 for each in members)
    return (copy(it) for it, size in zip(members, sizes, strict=True) if size <= _MOST_LISTED_BYTES)


def _load(saved: bytes) -> _State:
    if saved[0] > VERSION:
        raise StateError(
            f"a newer release wrote it, in format {saved[0]}; this one reads {VERSION}"
        )
    try:
        return msgspec.msgpack.decode(saved[1:], type=_State)
    except ValueError as error:
        raise StateError(f"it is damaged: {error}") from None
