"""What it costs to read a file, and how much memory `replay` needs as the file grows.

    python -m benchmarks.reading FOLDER [--server smd-2-1]

FOLDER holds the servers as NAME.csv.gz. A longer file repeats the server's rows at later times.
Reading is the CPU time from a file's bytes to the detector's input, as the best of five passes.
Memory is the peak resident size of `replay --scores`.
"""

import argparse
import gzip
import subprocess
import sys
from itertools import cycle, islice
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time

import pyarrow.csv
import pyarrow.parquet

from stream_clef.ingest.assembly.assembler import Assembler
from stream_clef.ingest.events import Tally
from stream_clef.ingest.sources.read import read_file
from stream_clef.records import SECOND, format_time
from stream_clef.settings.input import InputSettings

_START = 1_700_000_000


def write_csv(path: Path, server: Path, records: int) -> None:
    with gzip.open(server, "rt") as source:
        header, *rows = source
    with path.open("w") as file:
        file.write(header)
        for number, row in enumerate(islice(cycle(rows), records)):
            file.write(format_time((_START + 60 * number) * SECOND) + row[row.index(",") :])


def reading_cost(path: Path) -> float:
    """CPU microseconds a record, from the file's bytes to the detector's batches."""
    settings, tally, records = InputSettings(), Tally(), 0
    start, assembler = process_time(), Assembler("default", settings, tally)
    for item in read_file(path, settings, tally):
        assembler.add(item)
        records += sum(len(batch.times) for batch in assembler.take())
    return (process_time() - start) / records * 1e6


def replay_peak(path: Path) -> float:
    """The most megabytes that `replay --scores` holds at once, in a process of its own."""
    # A child's ru_maxrss starts from its parent's, so the kernel's own mark is read at exit.
    script = (
        "import atexit, pathlib, runpy;"
        "atexit.register(lambda: print(pathlib.Path('/proc/self/status').read_text()));"
        "runpy.run_module('stream_clef', run_name='__main__')"
    )
    command = [sys.executable, "-c", script, "replay", path, "--scores", f"{path}.scores"]
    output = subprocess.run(command, check=True, capture_output=True, text=True).stdout
    return int(output.rpartition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--server", default="smd-2-1")
    arguments = parser.parse_args()
    server = arguments.folder / f"{arguments.server}.csv.gz"
    with TemporaryDirectory() as folder:
        table, parquet = Path(folder, "table.csv"), Path(folder, "table.parquet")
        write_csv(table, server, 50_000)
        pyarrow.parquet.write_table(pyarrow.csv.read_csv(table), parquet)
        print("| File | µs a record |\n| --- | --- |")
        for name, path in {"CSV": table, "CSV, gzip": server, "Parquet": parquet}.items():
            print(f"| {name} | {min(reading_cost(path) for _ in range(5)):.1f} |", flush=True)
        replay_peak(table)  # Compiles the detector.
        print("\n| Records | File, MB | Peak memory, MB |\n| --- | --- | --- |")
        for records in (50_000, 200_000, 800_000):
            write_csv(table, server, records)
            size, peak = table.stat().st_size / 1e6, replay_peak(table)
            print(f"| {records:,} | {size:.0f} | {peak:.0f} |", flush=True)


if __name__ == "__main__":
    main()
