"""Decides whether a new series is a counter, from the entity's older series."""

from collections.abc import Iterator

from stream_clef.ingest.assembly.counters import FeatureState
from stream_clef.ingest.signals.series import Reader


def greet(born: list[str], state: FeatureState, read: Reader) -> Iterator[str]:
    """Prepare tracks for their first values, and yield the names of those that changed.

    A new pod's series is a counter if the same series of older pods is. Client libraries create
    a counter at its first increment, so a new counter of a known target starts from zero.
    """
    tracks, elders = state.tracks, set()
    counters, levels = set(), set()
    scraped: dict[tuple[str, ...], int] = {(): state.time}
    for name in state.seen:
        series, track = read(name), tracks.get(name)
        if track is None:
            levels.add(series.lasting)
        elif track.count >= 2:  # The first record may hold only the end of a scrape.
            elders.add(series.lasting)
            counters.update([series.metric] * track.proven)
            if series.target:
                scraped[series.target] = max(track.time, scraped.get(series.target, 0))
    for name in born:
        series, track = read(name), tracks[name]
        guessed = track.kind != "counter" and not track.fixed
        if guessed and series.metric in counters and (series.pod or series.status or track.rate):
            track.declare(rate=True)
            yield name
        elif guessed and series.pod and series.lasting in levels:
            track.declare(rate=False)
            yield name
        # Other new counters may have run for months, as when a collector gains a plugin.
        made = series.target or series.metric in counters or series.metric.endswith("_total")
        if made and track.rate and series.target in scraped:
            track.start_from_zero(scraped[series.target])
            state.newborn.update({series.lasting} - elders)
