"""A rolling upgrade from each release and then seeded faults, on three replicated brokers.

    python -m benchmarks.cluster [--faults 200] [--seed 0] [--releases COMMIT ...] [--keep FOLDER]

Each release gets a consumer group of its own, and an equal share of the faults. Problems are on
from the start if the release has them, and otherwise from the upgrade. The brokers compact the
state every two seconds, and keep its deletion markers for two minutes.

Feedback is on from the upgrade: half of the hosts have maintenance each day, and an operator has
answered each page. During the faults a change is noted every second, and each worker must list
every one that was confirmed.

The output is compared with that of an undisturbed run: one worker of the release reads the first
messages and stops, and one of this checkout reads the rest. The exit status is 1 if they differ.
"""

import argparse
import json
import subprocess
import sys
import time
from collections import Counter
from contextlib import nullcontext
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.markdown import header, row
from benchmarks.operators import noting_changes, said_about
from stream_clef.feedback.entry import GRACE
from stream_clef.records import SECOND
from tests.support.chaos import feeding
from tests.support.cluster import Cluster
from tests.support.faults import Fleet, deployment_on, outputs
from tests.support.hosts import FAULT_EVERY, FIRST_FAULT, end_of, host_messages
from tests.support.service import has_problems

_RELEASES = ("7770638", "1c861c5")
_HOSTS = 24
_OLD_ROWS = FIRST_FAULT + 5  # The upgrade falls inside an incident of every host.
_ROWS_A_FAULT = 80
_RATE = 250
_MODEL = ("--window", "2000")
_BY_FEEDBACK = ("Maintenance has begun.", "An operator has called it expected.")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--releases", nargs="+", default=_RELEASES, help="Commits to upgrade from.")
    parser.add_argument("--keep", type=Path, help="A new folder in which to leave the logs.")
    arguments = parser.parse_args()
    faults, failed = max(1, arguments.faults // len(arguments.releases)), False
    messages = host_messages(_HOSTS, _OLD_ROWS + _ROWS_A_FAULT * faults + FAULT_EVERY)
    before, after = messages[: _HOSTS * _OLD_ROWS], _staggered(messages[_HOSTS * _OLD_ROWS :])
    entries = said_about(before + after, end_of(before))
    with nullcontext(arguments.keep) if arguments.keep else TemporaryDirectory() as name:
        folder = Path(name).resolve()
        releases = [_unpack(commit, folder / commit) for commit in arguments.releases]
        with Cluster(folder) as cluster:
            for seed, release in enumerate(releases, arguments.seed):
                print(f"\nFrom {release.name}, with {len(before + after):,} records.")
                with deployment_on(cluster, folder, *_MODEL) as deployment:
                    expected = _undisturbed(
                        deployment.with_feedback(entries), release, before, after
                    )
                with deployment_on(cluster, folder, *_MODEL) as deployment:
                    fleet = _upgraded(deployment.with_feedback(entries), release, before, seed)
                    with noting_changes(fleet.workers) as noted:
                        found = _disturbed(deployment, fleet, faults, after)
                    failed |= not _has_kept(fleet, noted)
                _compare(expected, found)
                failed |= found != expected or not all(expected.values())
    return failed


def _undisturbed(deployment, release, before, after):
    deployment.send(before)
    old = deployment.start(release=release)
    _finish(deployment, release, before)
    assert old.stop() == 0, old.log
    deployment.send(after)
    deployment.start()
    deployment.wait_saved(900)
    return outputs(deployment, end_of(after))


def _upgraded(deployment, release, messages, seed):
    """Return two workers of this checkout, which have replaced two that read the messages."""
    fleet = Fleet(deployment, seed)
    for worker in [fleet.start(release), fleet.start(release)]:
        worker.wait_ready()
    with feeding(deployment, messages, len(messages) / 5):
        time.sleep(5)
    _finish(deployment, release, messages)
    fleet.upgrade()
    return fleet


def _finish(deployment, release, messages):
    """Releases may judge differently, so both runs must change over at the same message."""
    deployment.wait_saved(900)
    if has_problems(release):
        deployment.problems(end_of(messages), 300)


def _disturbed(deployment, fleet, faults, messages):
    started = time.monotonic()

    def report(fault):
        seconds, count = time.monotonic() - started, fleet.done.total() - 1
        print(f"{seconds:5.0f} s  {count:3}  {fault.__name__}", file=sys.stderr)

    fleet.suffer(fleet.plan(faults), messages, _RATE, report)
    found = outputs(deployment, end_of(messages))
    aborted = deployment.aborted(deployment.topics.alerts)
    restarts = sum(worker.log.count("Starting over") for worker in deployment.workers)
    print(", ".join(f"{name}: {count}" for name, count in sorted(fleet.done.items())))
    print(f"Workers started over {restarts} times, and {aborted} alerts were aborted.")
    return found


def _has_kept(fleet, noted):
    time.sleep(GRACE / SECOND)
    books = [worker.wait_ready(180).json("/api/feedback") for worker in fleet.workers]
    lost = {id for book in books for id in set(noted) - {it["id"] for it in book["entries"]}}
    print(f"Of {len(noted):,} changes that were confirmed, {len(lost)} were lost.")
    return bool(noted) and not lost


def _compare(expected, found):
    header("Topic", "Undisturbed", "Disturbed", "Lost", "Extra", "Same order")
    for topic, calm in expected.items():
        wanted, got = (Counter(map(json.dumps, each)) for each in (calm, found[topic]))
        counts = (str(each.total()) for each in (wanted, got, wanted - got, got - wanted))
        row(topic, *counts, "yes" if calm == found[topic] else "NO")
    ended = Counter(it["summary"] for it in found["alerts"] if it["summary"] in _BY_FEEDBACK)
    print(f"Alerts that feedback ended: {dict(ended)}")


def _staggered(messages):
    """Shift each host's values against the others', so that some alert is always under way.

    The times stay as they are. A host that fell behind would raise an incident for its silence,
    and whether it does depends on the clock. The last `FAULT_EVERY` rows are used up.
    """
    lag, shifted = FAULT_EVERY // _HOSTS * _HOSTS, []
    for number, (key, value) in enumerate(messages[: -FAULT_EVERY * _HOSTS]):
        later = json.loads(messages[number + number % _HOSTS * lag][1])
        shifted.append((key, json.dumps(later | {"time": json.loads(value)["time"]}).encode()))
    return shifted


def _unpack(commit, folder):
    folder.mkdir(parents=True)
    command, root = ["git", "archive", commit, "stream_clef"], Path(__file__).parents[1]
    archive = subprocess.run(command, cwd=root, check=True, stdout=subprocess.PIPE).stdout
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    return folder


if __name__ == "__main__":
    sys.exit(main())
