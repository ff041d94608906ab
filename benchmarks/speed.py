"""The cost of `replay`, the river estimator and `--help`, and how the engine's cost grows.

    python -m benchmarks.speed FOLDER

FOLDER holds smd-2-1.csv.gz. Times are CPU time, the least of five runs that take turns.
"""

import argparse
import io
import resource
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable
from contextlib import redirect_stderr, redirect_stdout
from functools import partial
from pathlib import Path

import numpy as np
from river.anomaly import HalfSpaceTrees
from river.base import AnomalyDetector

from benchmarks.markdown import header, row
from stream_clef import ClefDetector
from stream_clef.cli.main import cli
from stream_clef.detect.detector import Detector
from stream_clef.ingest.sources.read import read_table
from stream_clef.records import SECOND, Batch
from stream_clef.settings.input import InputSettings
from stream_clef.settings.model import ModelSettings

REPEATS = 5


def cpu_seconds(work: Callable[[], object]) -> float:
    """Of this process and its children."""

    def now() -> float:
        children = resource.getrusage(resource.RUSAGE_CHILDREN)
        return time.process_time() + children.ru_utime + children.ru_stime

    started = now()
    work()
    return now() - started


def command(*arguments: str) -> None:
    subprocess.run(
        [sys.executable, "-m", "stream_clef", *arguments], check=True, capture_output=True
    )


def replay_here(file: Path) -> None:
    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
        cli.main(["replay", str(file), "--json"], standalone_mode=False)


def score_and_learn(model: AnomalyDetector, records: list[dict[int, float]]) -> None:
    for record in records:
        model.score_one(record)
        model.learn_one(record)


def rates(file: Path, values: np.ndarray) -> None:
    records = [dict(enumerate(each)) for each in values.tolist()]
    works = {
        "river `HalfSpaceTrees`": lambda: score_and_learn(HalfSpaceTrees(seed=0), records),
        "`replay`, once started": lambda: replay_here(file),
        "`replay`, the whole command": lambda: command("replay", str(file), "--json"),
        "`ClefDetector`": lambda: score_and_learn(ClefDetector(), records),
    }
    least = np.min([list(map(cpu_seconds, works.values())) for _ in range(REPEATS)], axis=0)
    header("Output", "µs a record", "× the rate of `HalfSpaceTrees`")
    for name, seconds in zip(works, least, strict=True):
        row(name, f"{seconds / len(records) * 1e6:.1f}", f"{least[0] / seconds:.2f}")
    print(
        f"\n--help: {min(cpu_seconds(lambda: command('--help')) for _ in range(REPEATS)):.2f} s\n"
    )


def host(values: np.ndarray, series: int, rows: range) -> Batch:
    """Three fifths of the series are constant. The rest are the server's, shifted in time."""
    moving, numbers = values[:, values.std(axis=0) > 0], np.array(rows)
    shifts = range(0, 4001 * (series // moving.shape[1] + 1), 4001)
    table = np.hstack([moving[(numbers + each) % len(moving)] for each in shifts])
    table = table[:, :series]
    table[:, 2 * series // 5 :] = 1.0
    return Batch("host", tuple(map(str, range(series))), numbers * 60 * SECOND, table, numbers)


def steady_cost(values: np.ndarray, series: int) -> tuple[float, float, float]:
    """Return the seconds a record, the bytes held and their peak, once all memory is full."""

    def feed(start: int, end: int) -> float:
        batches = (host(values, series, range(at, at + 500)) for at in range(start, end, 500))
        return sum(cpu_seconds(partial(detector.process, each)) for each in batches)

    full, measured = 22 * 1440 // 500 * 500, 10_000
    tracemalloc.start()
    detector = Detector("host", ModelSettings())
    feed(0, full)
    held, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return feed(full, full + measured) / measured, held, peak


def growth(values: np.ndarray) -> None:
    header("Series", "µs a record", "× the rate of `HalfSpaceTrees`", "KB a series", "Peak")
    for series in 500, 5000:
        seconds, held, peak = steady_cost(values, series)
        records = [dict(enumerate(it)) for it in host(values, series, range(3000)).values.tolist()]
        trees = cpu_seconds(partial(score_and_learn, HalfSpaceTrees(seed=0), records)) / 3000
        memory = f"{held / series / 1000:.1f}", f"{peak / 1e6:.0f} MB"
        row(f"{series:,}", f"{seconds * 1e6:.0f}", f"{trees / seconds:.2f}", *memory)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    file = parser.parse_args().folder / "smd-2-1.csv.gz"
    values = read_table(file, InputSettings()).values
    rates(file, values)
    growth(values)


if __name__ == "__main__":
    main()
