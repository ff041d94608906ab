"""Many entities in one engine: one of them fails, or goes away."""

import gc
import weakref

import numpy as np
import pytest

from stream_clef.detect.detector import Detector
from stream_clef.engine.engine import Engine, EngineSettings
from stream_clef.engine.replay import replay
from stream_clef.engine.results import Removal
from stream_clef.ingest.assembly.assembler import Assembler
from stream_clef.ingest.events import Tally
from stream_clef.ingest.pieces import Table, as_pieces
from stream_clef.records import SECOND
from stream_clef.settings.fleet import FleetSettings

NAMES = tuple(f"m{number}" for number in range(8))


def table(entity, values, first=0, lane=0):
    rows = first + np.arange(len(values))
    return Table(entity, NAMES, (1_700_000_040 + 60 * rows) * SECOND, values, 2 * rows + lane)


def noise(rows, seed=0):
    return np.random.default_rng(seed).normal(100, 1, (rows, len(NAMES)))


def events(items, tally=None, **settings):
    tally = Tally() if tally is None else tally
    rounds = replay(items, Engine(EngineSettings(**settings), tally), tally)
    return [event for each in rounds for event in each.results.events]


def alerts(events, entity):
    return [alert for event in events for alert in event.alerts if alert.entity == entity]


@pytest.mark.parametrize("spike_at", [498, 499, 500, 501])
def test_features_that_spike_and_then_go_missing_are_explained(spike_at):
    values = noise(700)
    values[spike_at, :3], values[spike_at + 1 :, :3] = 1e4, np.nan
    tally = Tally()
    found = alerts(events([table("a", values)], tally), "a")
    assert tally["detector_error"] == 0
    assert all(alert.features for alert in found)
    assert found or spike_at < 500


@pytest.mark.parametrize(("owner", "method"), [(Detector, "process"), (Assembler, "add")])
def test_an_entity_that_fails_starts_afresh_and_the_others_go_on(
    monkeypatch, caplog, owner, method
):
    faulty = noise(30_000)
    faulty[9_950:10_500, 0] += 50
    faulty[25_000:25_020, 1] += 50
    items = [
        table(entity, faulty[first : first + 5000], first, lane)
        for first in range(0, len(faulty), 5000)
        for lane, entity in enumerate("ab")
    ]
    undisturbed, real = events(items), getattr(owner, method)

    def failing(self, item):
        if item.entity == "a" and items[4].times[100] in getattr(item, "times", ()):
            raise ZeroDivisionError
        return real(self, item)

    monkeypatch.setattr(owner, method, failing)
    disturbed = events(items, tally := Tally())
    assert alerts(disturbed, "b") == alerts(undisturbed, "b")
    assert [(each.status, each.resolution) for each in alerts(disturbed, "a")] == [
        ("firing", None),
        ("resolved", "expired"),
        ("firing", None),
        ("resolved", "recovered"),
    ]
    assert tally["detector_error"] == 1
    assert "The detector of 'a' failed" in caplog.text
    assert "ZeroDivisionError" in caplog.text


def test_detectors_are_freed_without_the_garbage_collector():
    engine = Engine(EngineSettings(), Tally())
    list(replay([table("a", noise(600)), table("b", noise(600), lane=1)], engine, Tally()))
    first, second = (weakref.ref(each.detector) for each in engine._entities.values())
    gc.disable()
    try:
        engine.release("a")
        assert (first(), bool(second())) == (None, True)
        del engine
        assert second() is None
    finally:
        gc.enable()


@pytest.mark.parametrize("in_pieces", [False, True])
def test_a_replay_expires_an_entity_as_the_service_does(in_pieces):
    values = noise(1000)
    values[990:, 0] += 50
    items = [table("a", values), table("b", noise(3000, 1), lane=1), table("a", noise(9), 2500)]
    if in_pieces:
        items = sorted(as_pieces(items), key=lambda piece: piece.position)
    found = events(items, fleet=FleetSettings(expire_after=36_000))
    (removal,) = [each for each in found if isinstance(each, Removal)]
    assert (removal.entity, removal.status.records) == ("a", 1000)
    assert [each.resolution for each in alerts(found, "a")] == [None, None, "expired", "expired"]
