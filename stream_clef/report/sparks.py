"""An incident's traces as lines of text."""

from collections.abc import Iterator

import click
import numpy as np

from stream_clef.report.episode import Episode, Trace
from stream_clef.report.terminal import INDENT
from stream_clef.text import printable
from stream_clef.units import short

_BLOCKS, _ASCII = "▁▂▃▄▅▆▇█", "_.-~=*%#"
_CELLS, _MOST_TRACES = 32, 4


def spark_lines(episode: Episode, encoding: str) -> Iterator[str]:
    """Draw the first few traces, in characters that `encoding` has."""
    ramp = _BLOCKS if _BLOCKS.encode(encoding, "ignore").decode(encoding) == _BLOCKS else _ASCII
    traces = episode.traces[:_MOST_TRACES]
    names = [printable(trace.name) for trace in traces]
    for name, trace in zip(names, traces, strict=True):
        drawn = click.style(_spark(trace, ramp), fg="red" if trace.finding else "cyan")
        remark: str = trace.role
        if trace.stalled:
            remark = trace.stalled
        elif trace.finding:
            remark = f"{short(trace.finding.value)}, expected {short(trace.finding.expected)}"
        yield f"{INDENT}  {name:{max(map(len, names))}}  {drawn}  {click.style(remark, dim=True)}"


def _spark(trace: Trace, ramp: str) -> str:
    """Each cell shows its value that is farthest from the median. It is blank if it has none."""
    least, most = trace.extent
    cells = []
    for span in np.array_split(trace.bounds, min(_CELLS, len(trace.times)), axis=1):
        if np.isnan(span).all():
            cells.append(" ")
            continue
        value = span.flat[np.nanargmax(np.abs(span - trace.usual.median))]
        cells.append(ramp[round((len(ramp) - 1) * (value - least) / ((most - least) or 1))])
    return "".join(cells)
