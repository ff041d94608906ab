"""A real server's data, rewritten as each collector sends it, must give the alerts of its CSV.

    python -m benchmarks.formats FOLDER [--server smd-2-1] [--only FORMAT ...]

FOLDER holds the servers as NAME.csv.gz. Each alert's id, times, features and values must be the
same. Formats put the features in different orders, so scores are added up in different orders.
The exit status is 1 if an alert differs, or a score by over 0.01%.
"""

import argparse
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time

from benchmarks.markdown import header, row
from tests.support.collectors import WRITERS, alerts_of, rows_of, write_dump
from tests.support.registry import Registry


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--server", default="smd-2-1")
    parser.add_argument("--only", nargs="*", choices=WRITERS, default=WRITERS)
    arguments = parser.parse_args()
    table = arguments.folder / f"{arguments.server}.csv.gz"
    alerts_of(table)  # Compiles the detector.
    start = process_time()
    expected = alerts_of(table)
    seconds, records = process_time() - start, sum(1 for _ in rows_of(table))
    if not expected:
        sys.exit(f"{table} raises no alert, so there is nothing to compare.")

    header("Format", "Messages", "Alerts", "Same as CSV", "Scores differ by", "µs a record")
    row("CSV", "", len(expected), "", "", f"{seconds / records * 1e6:.0f}")
    differ = False
    with TemporaryDirectory() as folder, Registry() as registry:
        dump = Path(folder) / "dump"
        for name in arguments.only:
            messages = write_dump(dump, name, rows_of(table), registry)
            start = process_time()
            alerts = alerts_of(dump, registry.url)
            cost = (process_time() - start) / records * 1e6
            same = [each[:-1] for each in alerts] == [each[:-1] for each in expected]
            pairs = zip(alerts, expected, strict=False)
            apart = max((abs(found[-1] / wanted[-1] - 1) for found, wanted in pairs), default=0)
            differ |= not same or apart > 0.0001
            verdict = "yes" if same else "NO"
            row(name, f"{messages:,}", len(alerts), verdict, f"{apart:.2%}", f"{cost:.0f}")
    return differ


if __name__ == "__main__":
    sys.exit(main())
