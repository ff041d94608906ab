"""All that assembly remembers of one entity, and the form in which it is saved."""

import msgspec

from stream_clef.errors import StateError
from stream_clef.ingest.assembly.counters import FeatureState
from stream_clef.ingest.assembly.merge import Merger
from stream_clef.ingest.assembly.outbox import SavedRecords
from stream_clef.ingest.assembly.senders import SenderState
from stream_clef.ingest.assembly.setback import Setback
from stream_clef.ingest.pieces import Piece
from stream_clef.ingest.signals.derive import SignalState

FIRST_VERSION, _SECOND_VERSION, _VERSION = b"\x01", b"\x02", b"\x03"
"""Each version only added fields at the end of each structure, which have defaults."""


class State(msgspec.Struct, array_like=True):
    features: FeatureState = msgspec.field(default_factory=FeatureState)
    records: int = 0
    newest: int | None = None
    gaps: list[int] = []
    last: Piece | None = None
    """The newest record, for as long as records come whole."""
    merger: Merger | None = None
    heard: dict[str, int] = {}
    """How often each kind of piece has come, until the interval is known."""
    held: list[Piece] = []
    """Pieces from far ahead, until later ones show whether time has really moved on."""
    jump: tuple[int, int] | None = None
    """The last stretch of time that was skipped. At first, all time before the first piece."""
    ready: list[SavedRecords] = []
    jumped_at: int = 0
    """The number of records at that jump."""
    strays: list[int] = []
    """The times of the latest pieces, if all lie in that stretch. They cast doubt on the jump."""
    senders: SenderState = msgspec.field(default_factory=SenderState)
    setback: Setback = msgspec.field(default_factory=Setback)
    turns: int = 0
    """Whole messages in a row that shared no feature with the one before."""
    signals: SignalState = msgspec.field(default_factory=SignalState)


_encode = msgspec.msgpack.Encoder().encode
_decode = msgspec.msgpack.Decoder(State).decode


def dump_state(state: State) -> bytes:
    return _VERSION + _encode(state)


def load_state(saved: bytes, entity: str) -> State:
    if saved[:1] not in (FIRST_VERSION, _SECOND_VERSION, _VERSION):
        raise StateError(f"The samples of {entity!r} were saved by a newer release.")
    try:
        state = _decode(saved[1:])
    except ValueError as error:
        raise StateError(f"The samples of {entity!r} are damaged: {error}.") from None
    state.features.apart |= saved[:1] != _VERSION
    return state
