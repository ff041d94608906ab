"""Guards against wrong clocks. One time far ahead must not make all later samples late."""

from collections.abc import Callable

import msgspec

from stream_clef.ingest.assembly.account import Account
from stream_clef.ingest.assembly.merge import Merger
from stream_clef.ingest.assembly.pace import Pace
from stream_clef.ingest.assembly.state import State
from stream_clef.ingest.events import Tally
from stream_clef.ingest.pieces import Piece

_CONVINCING = 5  # A jump in time is trusted after so many records, and undone by so many strays.


class Screen:
    """Hands pieces to `accept`, but first holds those from far ahead or behind.

    Later pieces show whether the clock has really moved. It calls `close_all` before it follows a
    clock that was set back. `most` is max_features.
    """

    def __init__(
        self,
        state: State,
        pace: Pace,
        most: int,
        tally: Tally,
        account: Account,
        accept: Callable[[Piece], None],
        close_all: Callable[[], None],
    ) -> None:
        self._state, self._pace, self._most = state, pace, most
        self.tally, self._account = tally, account
        self._accept, self._close_all = accept, close_all

    def flush(self) -> None:
        """No later piece will come. Accept the held pieces from ahead, and drop those behind."""
        self._drop_run()
        self._release()

    def add(self, piece: Piece) -> None:
        state, time = self._state, piece.time
        stray = state.jump and state.jump[0] < time < state.jump[1] - self._pace.horizon
        if state.strays and not stray:
            state.strays.clear()
        setback = state.setback
        if state.newest is None:
            state.jump, state.jumped_at = (-1, time), state.records
            self._account.timed = piece.timed
        elif not piece.timed:
            piece = msgspec.structs.replace(piece, time=max(time, state.newest))
        elif time - state.newest > self._pace.horizon:
            self._hold(piece)
            return
        elif time > state.newest:
            if state.held and time - state.newest > self._pace.interval // 2:
                self._drop_held()
            if setback.run:
                self._drop_run()
            setback.leader, setback.copying = piece.names[0], False
        elif stray:
            if not state.strays or time - state.strays[-1] > self._pace.interval // 2:
                state.strays.append(time)
            if state.records - state.jumped_at < _CONVINCING or len(state.strays) >= _CONVINCING:
                self._rewind(time)
        elif (setback.run or state.newest - time > self._pace.horizon) and setback.may_be(
            time, state.newest
        ):
            if self._is_late(time):
                self._hold_behind(piece)
                return
            self._drop_run()
        self._accept(piece)

    def _is_late(self, time: int) -> bool:
        state = self._state
        if state.merger:
            return state.merger.is_late(time, self._pace.interval)
        return state.last is not None and time < state.last.time

    def drop_late(self, piece: Piece) -> None:
        self.tally["late"] += len(piece.names)
        if self._state.setback.copying:
            self._account.repeated += len(piece.names)
        else:
            self._account.came_late(piece, (self._state.newest or 0) - piece.time)

    def _hold_behind(self, piece: Piece) -> None:
        """Keep a piece from far behind, until more show whether the clock was set back."""
        state, setback = self._state, self._state.setback
        if not setback.add(piece, self._pace.interval):
            if len(setback.run) > (16 * len(state.features.seen) if setback.times else 64):
                self._drop_run()
        elif setback.is_copy():
            setback.copying = True
            self._drop_run()
        else:
            self.tally["rewound"] += 1
            self._account.rewinds += 1
            if state.held:
                self._drop_held()
            self._close_all()
            run = setback.take()
            state.merger = state.merger and Merger()
            state.newest, state.last, state.jump, state.strays = run[0].time, None, None, []
            for each in run:
                self._accept(each)

    def _drop_run(self) -> None:
        for piece in self._state.setback.take():
            self.drop_late(piece)

    def _hold(self, piece: Piece) -> None:
        held = self._state.held
        lead = piece.time - held[0].time if held else 0
        if lead > self._pace.interval // 2 or len(held) > 2 * self._most:
            self._release()
            self.add(piece)
            return
        if lead < -self._pace.horizon:
            self._drop_held()
        held.append(piece)

    def _drop_held(self) -> None:
        self.tally["future"] += sum(len(piece.names) for piece in self._state.held)
        self._state.held.clear()

    def _release(self) -> None:
        state = self._state
        if state.held and state.newest is not None:
            held, state.held = state.held, []
            state.jump, state.jumped_at = (state.newest, held[0].time), state.records
            for piece in held:
                self._accept(piece)

    def _rewind(self, time: int) -> None:
        """Return to the time before the last jump, which has proved false."""
        state = self._state
        self.tally["rewound"] += 1
        self._drop_held()
        if state.merger and state.jump:
            ahead = [each for each in state.merger.moments if each.time > state.jump[0]]
            self.tally["future"] += sum(len(each.values) for each in ahead)
            behind = state.merger.moments[: len(state.merger.moments) - len(ahead)]
            state.merger = Merger(behind, sum(len(each.values) for each in behind))
        state.newest, state.last, state.jump, state.strays = time, None, None, []
