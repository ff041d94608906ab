"""Turns the pieces of one entity into records, in order of time."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import compress

import msgspec
import numpy as np

from stream_clef.errors import RejectedError
from stream_clef.ingest.assembly.account import Account
from stream_clef.ingest.assembly.features import ERA, Features
from stream_clef.ingest.assembly.merge import Merger, Moment, join
from stream_clef.ingest.assembly.outbox import Outbox
from stream_clef.ingest.assembly.pace import GAPS, UNKNOWN_INTERVAL, Pace
from stream_clef.ingest.assembly.screen import Screen
from stream_clef.ingest.assembly.senders import Senders
from stream_clef.ingest.assembly.setback import MARKED
from stream_clef.ingest.assembly.state import FIRST_VERSION, State, dump_state, load_state
from stream_clef.ingest.events import Tally
from stream_clef.ingest.pieces import Kind, Number, Piece, Table
from stream_clef.ingest.signals.derive import Signals
from stream_clef.ingest.signals.traits import traits_of
from stream_clef.ingest.signals.words import wording
from stream_clef.records import SECOND, Batch, Traits, Wording
from stream_clef.settings.input import InputSettings

# After so many messages in a row that share no feature with the last, each is part of a record.
_TURNS = 3
_WAITING_RECORDS = 128  # With max_features, this bounds the samples that wait.


class Assembler:
    """Assembly for one entity.

    The records depend on the pieces and their order, and on calls of `flush`. They never
    depend on the wall clock, or on when `take`, `dump` and `load` are called.
    """

    def __init__(self, entity: str, settings: InputSettings, tally: Tally) -> None:
        self.entity, self._settings, self._tally = entity, settings, tally
        self._always_merge = settings.interval is not None or bool(settings.lateness)
        self._crowded = _WAITING_RECORDS * settings.max_features
        self.account = Account()
        self._adopt(State())

    def _adopt(self, state: State) -> None:
        self._state = state
        self._features = Features(self.entity, self._settings, self._tally, state.features)
        self.signals = Signals(self._settings, self._features, state.signals)
        self._outbox = Outbox(self.entity, state.ready)
        self._senders = Senders(state.senders, self._settings.max_features, self._rename)
        self._previous: Piece | None = None
        self._open: Moment | None = None  # The newest moment, while more of it can just be added.
        self._pace = pace = Pace(self._settings, state.gaps)
        most, account = self._settings.max_features, self.account
        self._screen = Screen(
            state, pace, most, self._tally, account, self._accept, self._close_all
        )
        state.ready = []

    def add(self, item: Piece | Table) -> None:
        """Take in a piece or a table. Raise RejectedError if it has too many features."""
        if isinstance(item, Table):
            self._add_table(item)
            return
        state, names, moment = self._state, item.names, self._open
        self.account.pieces += 1
        self.account.samples += len(names)
        if moment and item.time == moment.time and len(names) == 1 and not item.sender:
            # The next sample of a scrape: all that the general way would do is to store it.
            name, merger, features = names[0], state.merger, state.features
            if (
                name not in moment.values
                and features.seen.get(name) == state.records // ERA
                and (item.kind != "gauge" or name not in features.tracks)
                and merger
                and merger.samples < self._crowded
            ):
                moment.values[name] = item.values[0]
                merger.samples += 1
                return
        self._open = None
        if item.shifts and not state.merger and item.time > (state.newest or 0):
            self._features.shift(item.shifts)
        if item.whole and state.last and self._follows(item, state.last):
            return
        if not item.sender or item.whole:
            self._admit(item)
            return
        patience = self._pace.horizon if self.interval is None else self._pace.interval * 3 // 2
        refusal = None
        for piece in self._senders.sort(item, patience, state.features.seen):
            try:
                self._admit(piece)
            except RejectedError as error:
                refusal = error
        if refusal:
            raise refusal

    def flush(self) -> None:
        """Close every record that is waiting, because the input has ended or fallen silent."""
        for piece in self._senders.flush():
            with suppress(RejectedError):
                self._admit(piece)
        self._screen.flush()
        self._close_all()
        self._open = None

    def count_in(self, tally: Tally) -> None:
        """From now on, count the input's events in another tally."""
        self._tally = self._features.tally = self._screen.tally = tally

    def end_history(self, *, seamless: bool = True) -> None:
        """Note that all so far was a history. If the live input overlaps it, no clock is wrong.

        Unless `seamless`, its times are only rough, so no rate is taken across its end.
        """
        for track in () if seamless else self._state.features.tracks.values():
            track.value, track.before = np.nan, None
        self._state.setback.floor = self._state.newest or -1

    def take(self) -> list[Batch]:
        """Return the records that were closed since the last call, as signals."""
        return self.signals.derive(self.take_series())

    def take_series(self) -> list[Batch]:
        """Like `take`, but return the series themselves. Counters are still turned into rates."""
        batches = self._outbox.take()
        for batch in batches:
            self.account.closed(batch)
        return batches

    @property
    def pending(self) -> bool:
        """Whether `flush` would close a record."""
        state = self._state
        return bool(state.held or state.senders.waiting or (state.merger and state.merger.moments))

    @property
    def first_pending(self) -> int | None:
        """The earliest position in the input that a record not yet closed can have."""
        state = self._state
        waiting = state.merger.moments if state.merger else []
        pieces = *state.held, *state.senders.waiting, *state.setback.run
        positions = [piece.position for piece in pieces] + [each.position for each in waiting]
        return min(positions, default=None)

    @property
    def interval(self) -> float | None:
        """Seconds between records, once known."""
        return self._pace.interval / SECOND if self._pace.known else None

    @property
    def newest(self) -> int | None:
        return self._state.newest

    @property
    def born(self) -> int:
        """The time of the first record, or of the newest sample if there is none yet."""
        return self._state.setback.first or self._state.newest or 0

    @property
    def features(self) -> list[str]:
        """The watched features that have come lately, under the names that they came with."""
        return [name for name in self._state.features.seen if name not in self.unwatched]

    @property
    def unwatched(self) -> dict[str, str]:
        """The features that are known not to be worth watching, each with the reason."""
        return self._features.unwatched

    @property
    def counters(self) -> list[str]:
        """The features that now become rates."""
        counters = self._features.counters
        return list(dict.fromkeys(self._features.read(name).lasting for name in counters))

    def traits(self, names: Sequence[str], latest: Mapping[str, float]) -> list[Traits]:
        return traits_of(self.signals, self._pace.interval / SECOND, names, latest)

    def wording(self, name: str, time: int, value: float, usual: float) -> Wording:
        return wording(self.signals, name, time, value, usual)

    def dump(self) -> bytes:
        return dump_state(msgspec.structs.replace(self._state, ready=self._outbox.rows()))

    def load(self, saved: bytes) -> None:
        self._adopt(state := load_state(saved, self.entity))
        if saved[:1] == FIRST_VERSION:
            self._features.reconsider_levels()
            # Version 1 kept no checksums, so all earlier times must count as a second copy.
            state.setback.floor = state.newest or -1
            for name in state.features.seen:  # Its type is looked at again when it next comes.
                state.features.seen[name] -= 1

    def _declare(self, names: tuple[str, ...], kinds: tuple[Kind, ...]) -> None:
        for kind in dict.fromkeys(kinds):
            alike = compress(names, (each == kind for each in kinds))
            self._features.admit(tuple(alike), kind, self._state.records // ERA)

    def _follows(self, piece: Piece, last: Piece) -> bool:
        """Take a record that is just like the last and on time, as the general way would."""
        state = self._state
        if not (
            piece.names is last.names
            and 0 < piece.time - last.time <= self._pace.horizon
            and state.records % MARKED  # A checksum or a new era needs the general way.
            and len(state.gaps) == GAPS
            and (piece.kind, piece.kinds) == (last.kind, last.kinds)
            and self._previous is last
            and state.newest == last.time
            and not (state.held or state.strays or state.setback.run or state.setback.copying)
        ):
            return False
        state.last = self._previous = piece
        state.newest, state.turns, state.setback.leader = piece.time, 0, piece.names[0]
        names, values = self._features.convert(piece.names, piece.values, piece.time)
        self._emit(names, piece.time, values, piece.position)
        return True

    def _admit(self, piece: Piece) -> None:
        if piece.kinds:
            self._declare(piece.names, piece.kinds)
        self._features.admit(piece.names, piece.kind, self._state.records // ERA)
        self._screen.add(piece)
        self._previous = piece

    def _rename(self, old: str, new: str) -> bool:
        state = self._state
        if state.records or state.held or state.setback.run:
            return False
        self._features.rename(old, new)
        for moment in state.merger.moments if state.merger else ():
            if old in moment.values:
                moment.values[new] = moment.values.pop(old)
        return True

    def _accept(self, piece: Piece) -> None:
        state = self._state
        if state.merger is None:
            if piece.whole and not self._always_merge and not self._continues(piece):
                self._accept_whole(piece)
                return
            state.merger, state.last = Merger(), None
            self._pace.forget()
        merger = state.merger
        if merger.is_late(piece.time, self._pace.interval):
            self._screen.drop_late(piece)
            return
        added, conflicts = merger.add(piece, self._pace.interval, self._tally)
        self.account.repeated += len(piece.names) - added - conflicts
        if conflicts:
            self._conflict(piece, conflicts)
        if not added:
            return
        state.newest = max(piece.time, state.newest or 0)
        if self.interval is None:
            times = state.heard[piece.names[0]] = state.heard.get(piece.names[0], 0) + 1
            if times < GAPS and merger.samples <= self._crowded:
                return
            state.heard.clear()
            self._pace.note(merger.usual_gap() or UNKNOWN_INTERVAL)
        while merger.moments and (
            state.newest - merger.moments[0].time >= self._pace.interval + self._pace.lateness
            or merger.samples > self._crowded
        ):
            self._close(merger)
        if merger.moments and not (state.held or state.strays or state.setback.run):
            self._open = merger.moments[-1] if merger.moments[-1].time == state.newest else None

    def _continues(self, piece: Piece) -> bool:
        """Whether a message that looked whole brings the rest of the previous one."""
        state, last = self._state, self._state.last
        if last is None or piece.names[0] in last.names or set(last.names) & set(piece.names):
            state.turns = 0
            return False
        state.turns += 1
        return abs(piece.time - last.time) < SECOND or state.turns >= _TURNS

    def _conflict(self, piece: Piece, count: int) -> None:
        if piece.timed:
            self._tally["conflicting"] += count
            self.account.conflicted(piece, count, self._previous)

    def _accept_whole(self, piece: Piece) -> None:
        state, last = self._state, self._state.last
        if last is not None:
            gap = piece.time - last.time
            if gap < 0:
                self._screen.drop_late(piece)
                return
            if gap == 0 and piece.timed:
                if _same(last, piece):
                    self._tally["repeated"] += len(piece.names)
                    self.account.repeated += len(piece.names)
                    return
                self._conflict(piece, len(piece.names))
            if len(state.gaps) < GAPS or gap > self._pace.horizon or state.records % ERA == 0:
                self._pace.note(gap)
        state.last, state.newest = piece, piece.time
        if state.records % MARKED == 0:
            state.setback.mark(piece.time, piece.values)
        names, values = self._features.convert(piece.names, piece.values, piece.time)
        self._emit(names, piece.time, values, piece.position)

    def _close(self, merger: Merger) -> None:
        state = self._state
        if state.records % 16 == 15:
            self._pace.note(merger.usual_gap())
        moments = merger.close(self._pace.interval)
        time, first = moments[0].time, moments[0].values
        if state.records % MARKED == 0:
            state.setback.mark(time, [first[name] for name in sorted(first)])
        latest, times = join(moments, state.features.deltas)
        names = tuple(sorted(latest))
        names, values = self._features.convert(
            names, tuple(map(latest.__getitem__, names)), time, times
        )
        self._emit(names, time, values, min(moment.position for moment in moments))

    def _close_all(self) -> None:
        merger = self._state.merger
        if merger and self.interval is None:
            self._pace.note(merger.usual_gap())
        while merger and merger.moments:
            self._close(merger)

    def _emit(
        self, names: tuple[str, ...], time: int, values: tuple[Number, ...], position: int
    ) -> None:
        self._state.records += 1
        if names:
            self._outbox.add(names, time, values, position)

    def _add_table(self, table: Table) -> None:
        """Pass on runs of ordinary rows as arrays. All other rows go through `add`, one by one."""
        state, row, rows = self._state, 0, len(table.times)
        steps = np.diff(table.times)
        if table.shifts:  # A row with a shift is not ordinary.
            steps[np.isin(table.times[1:], list(table.shifts))] = 0
        while row < rows:
            self._declare(table.names, table.kinds)
            self.add(table.piece(row))
            row += 1
            if (
                state.last is None
                or state.last.names != table.names
                or state.last.time != table.times[row - 1]
                or state.held
                or len(state.gaps) < GAPS
                or state.setback.run
            ):
                continue
            ahead = steps[row - 1 : row - 1 + -state.records % ERA]
            odd = (ahead <= 0) | (ahead > self._pace.horizon)
            end = row + (int(odd.argmax()) if odd.any() else len(ahead))
            end = row + self._features.before_births(table.rows(row, end))
            if end > row:
                self._features.admit(table.names, "unknown", state.records // ERA)
                for batch in self._features.convert_table(table.rows(row, end)):
                    self._outbox.add_batch(batch)
                for at in range(row + -state.records % MARKED, end, MARKED):
                    state.setback.mark(int(table.times[at]), table.values[at])
                self.account.pieces += end - row
                self.account.samples += (end - row) * len(table.names)
                state.setback.leader, state.setback.copying = table.names[0], False
                state.records += end - row
                state.last = table.piece(end - 1)
                state.newest, row = state.last.time, end


def _same(first: Piece, second: Piece) -> bool:
    pairs = zip(first.values, second.values, strict=False)
    return first.names == second.names and all(a == b or (a != a and b != b) for a, b in pairs)
