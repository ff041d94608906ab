"""Switches off each mechanism of the detector in turn, and shows what is lost.

    python -m benchmarks.ablation FOLDER [NAME ...]

FOLDER is that of `benchmarks.detection`. Each mechanism takes two minutes, as it is compiled anew.
"""

import argparse
import os
import tempfile
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stdout
from io import StringIO
from math import inf
from multiprocessing import get_context
from pathlib import Path

import pytest

from benchmarks.markdown import header, row
from stream_clef.detect import tuning

MECHANISMS: dict[str, dict[str, float]] = {
    "nothing": {},
    "forecast": {"PEERS": 0},
    "weekdays": {"WEEKS": 1},
    "occasions": {"APART": 0.0},
    "days' peaks": {"DAYS_REACHED": tuning.DAYS + 1},
    "youth": {"YOUTH": 0.0},
    "least shift": {"LEAST_SHIFT": 0.0},
    "step and hair": {"STEP": 0.0, "HAIR": 0.0},
    "lasting": {"BLIP": 0.0},
    "average": {"FRESH": 1.0},
    "slow views": {"SLOW": inf},
    "partners": {"LEAST_APART": inf},
    "own bar": {"MOST_BAR": tuning.LEAST_BAR},
    "fading": {"FADE": 0.0},
    "flapping": {"FLAP": 1.0},
    "worsening": {"WORSE": inf},
}
CASES = (
    "test_month.py",
    "test_textures.py",
    "incidents/test_hosts.py",
    "incidents/test_incidents.py",
)


class Failures(set[str]):
    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        if report.failed:
            self.add(report.nodeid.partition("::")[2])

    __hash__ = object.__hash__


def measure(folder: Path, changes: dict[str, float]) -> list[str]:
    """This needs a process of its own, in which the detector is not compiled yet."""
    vars(tuning).update(changes)
    from benchmarks.detection import data
    from benchmarks.detection.ours import cells, detect

    servers, found, failures = data.servers(folder), [], Failures()
    for family in dict.fromkeys(each.family for each in servers):
        precision, caught, _, false, *_ = cells([detect(s) for s in servers if s.family == family])
        found.append(f"{precision}, {caught.split()[0]} at {false}")
    found.append(cells([detect(data.planted("lognormal"))])[0])
    with redirect_stdout(StringIO()):
        paths = [str(Path(__file__).parents[1] / "tests/detect" / each) for each in CASES]
        pytest.main([*paths, "--tb=no", "-p", "no:cacheprovider"], [failures])
    kinds = {
        name.split("[")[0] if "a_host[" not in name else name.split("-")[0] for name in failures
    }
    return [*found, str(len(kinds))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", default=[*MECHANISMS])
    options = parser.parse_args()
    header("Without", "SMD", "ASD", "Planted", "Kinds of case that fail")
    for name in options.names:
        with tempfile.TemporaryDirectory() as cache:
            os.environ["NUMBA_CACHE_DIR"] = cache
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                row(name, *pool.submit(measure, options.folder, MECHANISMS[name]).result())


if __name__ == "__main__":
    main()
