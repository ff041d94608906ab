"""What the fleet's last two weeks say: how heavy a page is, who is noisy, who fails together."""

import heapq
import math

import msgspec

from stream_clef.detect.bulletin import Bulletin
from stream_clef.problems import tuning
from stream_clef.problems.cluster import Cluster, Symptoms, has_gone_on, likeness
from stream_clef.records import SECOND

_DAY = 86_400 * SECOND
_MOST_SHARED, _MOST_KIN = 500, 200  # Problems of several entities that are kept; their entities.
_SYMPTOMS = 10


class Shared(msgspec.Struct, array_like=True):
    """An earlier problem of several entities."""

    started_at: int
    weight: float
    size: int
    entities: list[str]
    symptoms: Symptoms


class Record(msgspec.Struct, array_like=True):
    """An entity's incidents of late."""

    time: int
    count: float = 0.0
    largest: list[tuple[float, int]] = []
    """The sizes and times of the three largest that have ended a day apart, smallest first."""
    shared: list[int] = []
    """The numbers of its problems with other entities."""


class Past(msgspec.Struct):
    since: int = 0
    """From when `weights` are complete."""
    weights: dict[str, tuple[int, float]] = {}
    """When each cluster stopped growing, and its weight, oldest first."""
    shared: dict[int, Shared] = {}
    next_number: int = 0
    entities: dict[str, Record] = {}
    first_day_ends: int = 0

    def gap(self, bulletin: Bulletin) -> float:
        """Return how long a problem waits for its next incident: less in a busy fleet."""
        gap = min(max(self._by_chance(bulletin.time), tuning.LEAST_GAP), tuning.MOST_GAP)
        return max(gap, tuning.GAP_RECORDS * bulletin.interval)

    def is_rare(self, span: int, time: int) -> bool:
        """Whether a cluster is unlikely to begin by chance within `span` of a given moment."""
        return 2 * span <= self._by_chance(time) * SECOND

    def page_weight(self, time: int, born: int, budget: float) -> float:
        """Return the weight that earlier problems exceeded as often as the budget allows."""
        allowed = budget * self._days(time)
        within = int(tuning.BUDGET_SPENT * allowed)
        beyond = int(tuning.GRAVE_BUDGETS * max(allowed, budget))
        # The jobs of a first day are soon known, so they say nothing of the days after it.
        start = self.first_day_ends * (time > self.first_day_ends)
        weights = (weight for at, weight in self.weights.values() if at > start)
        heaviest = heapq.nlargest(beyond + 1, weights)
        heaviest += [0.0] * (beyond + 1 - len(heaviest))
        grave = max(tuning.GRAVE, math.nextafter(heaviest[beyond], math.inf))
        if time - born < _DAY and len(self.weights) >= tuning.FEW:
            grave = math.inf  # The first day of a large fleet is full of jobs that it has not met.
        return min(math.nextafter(heaviest[within], math.inf), grave)

    def count(self, bulletin: Bulletin) -> None:
        """Note that an incident has begun."""
        if not self.since:  # Nothing is known of the time before.
            self.since, self.first_day_ends = bulletin.time, bulletin.born + _DAY
        record = self.entities.pop(bulletin.entity, None) or Record(bulletin.time)
        faded = math.exp(-max(bulletin.time - record.time, 0) / SECOND / tuning.NOISE_MEMORY)
        record.time, record.count = bulletin.time, record.count * faded + 1
        record.largest = [
            each for each in record.largest if self._is_recent(each[1], bulletin.time)
        ]
        record.shared = [number for number in record.shared if number in self.shared]
        self.entities[bulletin.entity] = record

    def end(self, bulletin: Bulletin) -> None:
        """Note how large an incident was, unless it may have been a job that was still new."""
        record = self.entities.get(bulletin.entity)
        if record and bulletin.started_at - bulletin.born > 2 * _DAY:
            today = [it for it in record.largest if bulletin.time - it[1] < _DAY]
            earlier = [it for it in record.largest if it not in today]
            today.append((bulletin.lasting, bulletin.time))
            record.largest = sorted([*earlier, max(today)])[-3:]

    def weigh(self, bulletin: Bulletin, flood: bool) -> tuple[float, bool]:
        """Return an incident's weight, and whether it is blatant for its entity.

        Earlier outages are no excuse for one that users feel, except in a `flood` of them.
        """
        record = self.entities.get(bulletin.entity) or Record(bulletin.time, 1)
        weight = tuning.START + tuning.PEAK * math.log(max(bulletin.peak, 1))
        weight += math.log(max(bulletin.lasting, 1))
        weight += tuning.LASTED * (bulletin.lasting > 0)
        days = min(max(self._days(bulletin.time), 1), tuning.NOISE_MEMORY / 86_400)
        usual = record.largest[0][0] if len(record.largest) == 3 else 0.0
        least = tuning.BLATANT / (2 if bulletin.felt and has_gone_on(bulletin) else 1)
        margin = tuning.BLATANT_MARGIN * (flood or not bulletin.felt)
        blatant = bulletin.lasting >= max(least, margin * usual)
        # On its first day any nightly job is blatant, but users do not feel those.
        seasoned = bulletin.felt or bulletin.time - bulletin.born > _DAY
        noise = 1 + (record.count - 1) / days / tuning.NOISY
        return min(weight, tuning.HEAVIEST) / noise, blatant and (
            seasoned or len(self.weights) < tuning.FEW
        )

    def shared_by(self, entity: str) -> list[int]:
        return record.shared if (record := self.entities.get(entity)) else []

    def company(self, entity: str) -> float:
        """Return the share of the shared problems that an entity was in. A caller is in many."""
        return min(len(self.shared_by(entity)) / (len(self.shared) + 1), 1.0)

    def repeats(self, cluster: Cluster) -> list[Shared]:
        """Return the earlier problems that had most of a cluster's entities, and few others."""
        size = min(len(cluster.weights), _MOST_KIN)
        found = ((self.shared.get(number), count) for number, count in cluster.earlier.items())
        return [it for it, both in found if it and 2 * both > max(size, len(it.entities), 2)]

    def is_habit(self, cluster: Cluster) -> bool:
        """Whether the fleet did much the same at this time on other days of the last week."""
        days = set()
        for each in self.shared.values() if len(cluster.weights) > 1 else ():
            ago, apart = divmod(cluster.started_at - each.started_at + _DAY // 2, _DAY)
            if (
                1 <= ago <= 7
                and abs(apart - _DAY // 2) <= tuning.HABIT_SECONDS * SECOND
                and cluster.total <= tuning.HABIT_MARGIN * each.weight
                and likeness(each.symptoms, cluster.symptoms) > 2 * tuning.ALIKE
            ):
                days.add(ago)
        return len(days) >= tuning.HABIT_DAYS

    def remember(self, cluster: Cluster, time: int) -> None:
        """Learn from a cluster that has stopped growing, and forget what is too old."""
        self.weights[cluster.id] = time, cluster.claim
        if len(cluster.weights) > 1:
            entities = list(cluster.weights)[:_MOST_KIN]
            symptoms = dict(heapq.nlargest(_SYMPTOMS, cluster.symptoms.items(), lambda it: it[1]))
            sizes = cluster.total, len(cluster.weights)
            self.shared[self.next_number] = Shared(cluster.started_at, *sizes, entities, symptoms)
            for record in filter(None, map(self.entities.get, entities)):
                record.shared.append(self.next_number)
            self.next_number += 1
        while self.weights and (oldest := next(iter(self.weights))):
            ended = self.weights[oldest][0]
            if self._is_recent(ended, time) and len(self.weights) <= tuning.MOST_REMEMBERED:
                break
            self.since = max(self.since, self.weights.pop(oldest)[0])
        for number, each in list(self.shared.items())[: 1 + len(self.shared) // _MOST_SHARED]:
            if len(self.shared) > _MOST_SHARED or not self._is_recent(each.started_at, time):
                del self.shared[number]
        while self.entities and not self._is_recent(next(iter(self.entities.values())).time, time):
            del self.entities[next(iter(self.entities))]

    def reweigh(self, cluster: Cluster) -> None:
        """Follow a cluster whose incidents have grown since it was remembered."""
        if cluster.id in self.weights:
            self.weights[cluster.id] = self.weights[cluster.id][0], cluster.claim

    def _by_chance(self, time: int) -> float:
        """Return the seconds in which an unrelated cluster may begin, but is not likely to."""
        count = len(self.weights) * (len(self.weights) >= tuning.FEW)
        return tuning.GAP_CHANCE * self._days(time) * 86_400 / count if count else math.inf

    def _days(self, time: int) -> float:
        return min(max(time - self.since, 0) / SECOND, tuning.MEMORY) / 86_400

    def _is_recent(self, then: int, now: int) -> bool:
        return now - then <= tuning.MEMORY * SECOND
