"""The mishaps of the tests, at length. After each, alerts and problems must be those of `replay`.

    python -m benchmarks.recovery [--kills 50] [--seed 0] [--only TEXT] [--feedback]

With --feedback, half of the hosts have maintenance each day, and an operator answers each page.
The exit status is 1 if any alert or problem is lost, repeated or changed.
"""

import argparse
import sys
from functools import partial
from pathlib import Path
from tempfile import NamedTemporaryFile

from benchmarks.fleets import fresh_broker
from benchmarks.operators import said_about
from tests.support import chaos
from tests.support.hosts import end_of, host_messages, replayed_with_problems
from tests.support.service import Deployment

# The window turns over several times, and an entity is saved many times between two kills.
_MODEL = ("--window", "2000")
_SAVING = ("--save-interval", "2s")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", default="", help="Run the mishaps with this in their name.")
    parser.add_argument("--feedback", action="store_true")
    arguments = parser.parse_args()
    kills, seed = arguments.kills, arguments.seed
    messages = host_messages(hosts=24, rows=8000)
    entries, differ = said_about(messages) if arguments.feedback else [], False
    with NamedTemporaryFile() as file:
        Path(file.name).write_bytes(b"\n".join(each.pack() for each in entries))
        expected, problems = replayed_with_problems(messages, *_MODEL, "--feedback", file.name)
    mishaps = {
        f"{kills} kills": partial(chaos.kill_repeatedly, kills=kills, seed=seed),
        f"{kills // 2} kills beside a second worker": partial(
            chaos.kill_beside_a_survivor, kills=kills // 2, seed=seed
        ),
        f"{kills // 2} kills among three workers": partial(
            chaos.kill_among_three, kills=kills // 2, seed=seed
        ),
        "One worker, three, one": chaos.scale_out_and_in,
        "A frozen worker": chaos.freeze_and_resume,
        "A restart of the broker": chaos.restart_broker,
    }
    print(f"{len(messages):,} records, for which replay prints {len(expected)} alerts")
    print(f"and {len(problems)} lines about {len({it['id'] for it in problems})} problems.\n")
    print("| Mishap | Same alerts | Same problems | Aborted: alerts | signals | problems | state |")
    print("| --- " * 7 + "|")
    with fresh_broker() as (broker, folder):
        for name, mishap in mishaps.items():
            if arguments.only not in name:
                continue
            with Deployment(broker, folder, 6, *_MODEL, *_SAVING) as deployment:
                if entries:
                    deployment.with_feedback(entries)
                mishap(deployment.with_problems(), messages)
                same = [deployment.alerts() == expected]
                same.append(deployment.problems(end_of(messages)) == problems)
                for worker in deployment.workers:
                    worker.kill()
                names = deployment.topics
                topics = names.alerts, names.signals, names.problems, names.state
                aborted = [str(deployment.aborted(topic)) for topic in topics]
            differ |= not all(same)
            cells = [name, *("yes" if each else "NO" for each in same), *aborted]
            print(f"| {' | '.join(cells)} |", flush=True)
    return differ


if __name__ == "__main__":
    sys.exit(main())
