"""Gives a detector one record at a time, for a fraction of what batches of one would cost."""

from typing import Any

import numpy as np

from stream_clef.detect import step
from stream_clef.detect.alert import Alert
from stream_clef.detect.columns import Names
from stream_clef.detect.detector import Detector
from stream_clef.detect.layouts import ROW
from stream_clef.detect.window import BLOCK
from stream_clef.jit import bound
from stream_clef.records import Batch, Floats


class OneByOne:
    """Keeps the arguments of the compiled loop ready, so nothing else may feed the detector.

    A record that needs more than that loop, such as one that is due for a refit, goes the general
    way. The results are the same.
    """

    def __init__(self, detector: Detector) -> None:
        self._detector, detector.incidents.detail = detector, "none"
        self._times, self._scores = np.zeros(1, np.int64), np.zeros(1)
        self._verdicts = np.zeros(1, np.int8)
        self._names: Names | None = None
        """The features for which the arguments are ready."""
        self._run: Any = None
        self._left = 0
        """The records that can be learned before a block is full or a refit is due."""

    def peek(self, names: Names, values: Floats, time: int) -> tuple[float, int]:
        """Return the score and the verdict that a record would get next, changing nothing."""
        self._times[0] = time
        if names is self._names:
            self._values[0] = values
            if self._run(self._memory, self._records, 0, 1, False)[1] == step.DONE:
                return self._scores.item(), self._verdicts.item()
        return self._detector.peek(names, values[None], self._times)

    def learn(self, names: Names, values: Floats, time: int) -> tuple[Alert, ...]:
        """Return the alerts that a record causes. Raises RuleError, once it is learned."""
        detector, self._times[0] = self._detector, time
        if names is self._names and self._left:
            self._values[0] = values
            reason = self._run(self._memory, self._records, 0, 1, True)[1]
            if reason == step.DONE:
                self._left -= 1
                return ()
            if reason == step.ALERTS:
                alerts = detector.announce([])
                self._get_ready(names)
                return tuple(alerts)
            detector.prepare(reason, time)
        self._names = None
        batch = Batch(detector.entity, names, self._times, values[None], self._times)
        outcome = detector.process(batch)
        self._get_ready(names)
        outcome.raise_failure()
        return outcome.alerts

    def _get_ready(self, names: Names) -> None:
        series = self._detector.series
        if names != series.names or not len(series.lanes):
            return
        room = BLOCK - int(series.stream["filled"])
        self._names, self._left = names, min(room, self._detector.refit_at - series.records) - 1
        self._values = np.zeros((1, len(names)))
        extremes = np.zeros(self._values.shape, np.int8)
        results = self._scores, np.zeros(1, ROW), self._verdicts, extremes
        self._records = step.Records(self._times, self._values, *results)
        self._memory = self._detector.memory()
        # The types never change, and finding them takes a millisecond.
        self._run = self._run or bound(step.run, self._memory, self._records, 0, 1, True)
