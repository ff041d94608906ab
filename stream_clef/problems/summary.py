"""The sentences of a problem, for someone who has just been woken."""

from collections.abc import Sequence

from stream_clef.problems.cluster import Cluster
from stream_clef.problems.past import Shared
from stream_clef.problems.problem import Suspect
from stream_clef.records import SECOND
from stream_clef.text import listed, spell_duration


def summarise(
    whole: Cluster, suspects: Sequence[Suspect], repeats: Sequence[Shared], ended_at: int | None
) -> str:
    lead = suspects[0].bulletin if suspects else None
    entity = lead.entity if lead else next(iter(whole.weights))
    order = dict.fromkeys([*(each.bulletin.entity for each in suspects), *whole.weights])
    if others := [each for each in order if each != entity]:
        same = lead and whole.shown.get(lead.symptom, 0) > len(others)
        verb = "The same on" if same else "Also affected:"
        sentences = [
            f"{entity}: {lead.title if lead else whole.headline}",
            f"{verb} {listed(others)}.",
        ]
    else:
        sentences = [f"{entity}: {lead.summary if lead else whole.headline}"]
    unlike = (it for it in whole.leaders if lead and it.symptom != lead.symptom)
    if other := max(unlike, key=lambda it: (it.felt, it.harm), default=None):
        where = "Also" if other.entity == entity else f"On {other.entity}"
        sentences.append(f"{where}: {other.title}")
    if repeats:
        ago = spell_duration((whole.started_at - max(it.started_at for it in repeats)) / SECOND)
        times = "once" if len(repeats) == 1 else f"{len(repeats)} times"
        sentences.append(f"They have failed together {times} before, last {ago} ago.")
    if ended_at is not None:
        length = spell_duration((ended_at - whole.started_at) / SECOND)
        unmended = sum(each.unmended for each in whole.members.values())
        if whole.open:
            end = f"Closed after {length}, with {whole.open:,} of its incidents still open."
        elif unmended:
            end = f"Closed after {length}, though {unmended:,} of its incidents had not recovered."
        else:
            end = f"Over after {length}."
        sentences.insert(0, end)
    return " ".join(sentences)
