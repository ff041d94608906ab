"""Real faults on this machine, as node_exporter and collectd see them.

    python -m benchmarks.host record FOLDER [--rest 4100]
    python -m benchmarks.host judge FOLDER

`record` needs Debian's prometheus-node-exporter and collectd-core, and an idle machine for 75
minutes: the warm-up, an hour at rest, and the faults. It keeps one core busy, writes to FOLDER's
disk, takes 3 GB of memory and floods a socket of its own, for 20 seconds each. A recording holds
the machine's name and those of its devices.
"""

import argparse
import csv
import json
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime
from multiprocessing import get_context
from pathlib import Path
from threading import Event, Thread
from typing import Any, NamedTuple
from urllib.request import ProxyHandler, build_opener

from benchmarks.markdown import header, row
from benchmarks.threads import meanwhile

FAULT_SECONDS, APART = 20, 90
AFTERMATH = 30  # Seconds after a fault that are not rest.
MEGABYTE = 2**20
FILES = {"node_exporter": "node_exporter.txt", "collectd": "collectd.jsonl"}
PLUGINS = "cpu", "df", "disk", "entropy", "interface", "irq", "load", "memory", "processes", "swap"


class Fault(NamedTuple):
    name: str
    start: float
    end: float


def busy_core(end: float, _: Path) -> None:
    while time.time() < end:
        pass


def heavy_write(end: float, folder: Path) -> None:
    """Up to 160 MB a second, over and over the same 256 MB of a file that has no name."""
    block = os.urandom(16 * MEGABYTE)
    with tempfile.TemporaryFile(dir=folder, buffering=0) as file:
        while (began := time.time()) < end:
            file.seek(file.tell() % (256 * MEGABYTE))
            file.write(block)
            os.fsync(file.fileno())
            time.sleep(max(0, began + 0.1 - time.time()))


def memory_hog(end: float, _: Path) -> None:
    """3 GB, or a quarter of what is free if that is less."""
    free = os.sysconf("SC_AVPHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    held = b"x" * min(3072 * MEGABYTE, free // 4)
    time.sleep(max(0, end - time.time()))
    del held


def loopback_flood(end: float, _: Path) -> None:
    """Up to 50,000 datagrams a second, from a socket to itself."""
    with socket.socket(type=socket.SOCK_DGRAM) as own:
        own.bind(("127.0.0.1", 0))
        own.connect(own.getsockname())
        own.settimeout(1)
        while (began := time.time()) < end:
            for _packet in range(500):
                own.send(bytes(1400))
                own.recv(1400)
            time.sleep(max(0, began + 0.01 - time.time()))


FAULTS: dict[str, Callable[[float, Path], None]] = {
    "A busy core": busy_core,
    "A heavy write": heavy_write,
    "A memory hog": memory_hog,
    "A flood on loopback": loopback_flood,
}


@contextmanager
def running(program: str, *options: object) -> Iterator["subprocess.Popen[str]"]:
    path = shutil.which(program) or shutil.which(program, path="/usr/sbin")
    if path is None:
        sys.exit(f"{program} is not installed.")
    command = [path, *map(str, options)]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    ) as process:
        try:
            yield process
        finally:
            process.terminate()
            process.wait()


@contextmanager
def node_exporter(path: Path) -> Iterator[None]:
    """Save a scrape each second, with the time on every sample."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    direct = build_opener(ProxyHandler({}))

    def scrape(stop: Event) -> None:
        with path.open("w", buffering=1) as file:
            while not stop.wait(1 - time.time() % 1):
                stamp = f" {round(time.time()) * 1000}"
                try:
                    with direct.open(f"http://{address}/metrics", timeout=5) as answer:
                        lines = answer.read().decode().splitlines()
                except OSError:
                    continue
                kept = (it for it in lines if it and not it.startswith("# HELP"))
                file.write("".join(f"{it}{stamp * (it[0] != '#')}\n" for it in kept))

    with running("prometheus-node-exporter", f"--web.listen-address={address}"), meanwhile(scrape):
        yield


@contextmanager
def collectd(path: Path) -> Iterator[None]:
    """Save what `write_kafka` would send, from the plugins that Debian turns on."""
    with tempfile.TemporaryDirectory() as home, path.open("w", buffering=1) as file:
        lines = [
            f'Hostname "host"\nInterval 1\nBaseDir "{home}"',
            'LoadPlugin logfile\n<Plugin logfile>\nFile "stdout"\nLogLevel info\n</Plugin>',
            *(f"LoadPlugin {name}" for name in PLUGINS),
            "LoadPlugin write_log\n<Plugin write_log>\nFormat JSON\n</Plugin>\n",
        ]
        Path(home, "conf").write_text("\n".join(lines))
        with running("collectd", "-f", "-C", Path(home, "conf")) as process:
            values = (it for it in process.stdout or () if it.startswith("[{"))
            (thread := Thread(target=file.writelines, args=(values,))).start()
            try:
                yield
            finally:
                process.terminate()
                thread.join()


def record(folder: Path, rest: float) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    faults: list[Fault] = []
    with node_exporter(folder / FILES["node_exporter"]), collectd(folder / FILES["collectd"]):
        time.sleep(rest)
        for name, cause in FAULTS.items():
            start = time.time()
            # In a process of its own, so that it does not hold up the scrapes.
            child = get_context("spawn").Process(target=cause, args=(start + FAULT_SECONDS, folder))
            child.start()
            child.join()
            if child.exitcode:
                sys.exit(f"{name} could not be caused.")
            faults.append(Fault(name, start, time.time()))
            (folder / "faults.json").write_text(json.dumps(faults))
            time.sleep(max(0, start + APART - time.time()))


def replayed(path: Path) -> tuple[list[dict[str, Any]], dict[float, str]]:
    """Return the firing alerts, and each scored record's verdict by its time."""
    with tempfile.TemporaryDirectory() as folder:
        scores = Path(folder, "scores.csv")
        command = [sys.executable, "-m", "stream_clef", "replay", str(path), "--json"]
        printed = subprocess.check_output([*command, f"--scores={scores}"], text=True)
        rows = list(csv.DictReader(scores.read_text().splitlines()))
    alerts = [json.loads(line) for line in printed.splitlines()]
    firing = [it | {"at": seconds(it["started_at"])} for it in alerts if it["status"] == "firing"]
    return firing, {seconds(it["time"]): it["verdict"] for it in rows if it["score"]}


def seconds(text: str) -> float:
    return datetime.fromisoformat(text).timestamp()


def busy_share(path: Path, until: float) -> float:
    """Return the share of CPU time that was not idle, over the scrapes before `until`."""
    first: dict[str, float] = {}
    grown: dict[str, float] = {}
    with path.open() as file:
        for name, value, stamp in (it.split() for it in file if it.startswith("node_cpu_seconds")):
            if int(stamp) < 1000 * until:
                grown[name] = float(value) - first.setdefault(name, float(value))
    return 1 - sum(grown[name] for name in grown if '"idle"' in name) / sum(grown.values())


def judge(folder: Path) -> None:
    faults = [Fault(*each) for each in json.loads((folder / "faults.json").read_text())]
    busy = busy_share(folder / FILES["node_exporter"], faults[0].start)
    print(f"Before the first fault the cores were {busy:.0%} busy.")
    for collector, file in FILES.items():
        alerts, verdicts = replayed(folder / file)
        print(f"\n{collector}\n")
        header("Fault", "Fired at its record", "Leading feature")
        others = list(alerts)
        for name, start, end in faults:
            # A record's time may be up to a second before that of its samples.
            if alert := next((it for it in alerts if start - 1 < it["at"] <= end), None):
                others.remove(alert)
                delay = max(sum(start < time <= alert["at"] for time in verdicts), 1)
                row(name, delay, f"`{alert['features'][0]['name']}`")
            else:
                row(name, "missed", "")
        resting = [
            verdict
            for time, verdict in verdicts.items()
            if not any(it.start - 1 < time <= it.end + AFTERMATH for it in faults)
        ]
        share = resting.count("unexpected") / max(len(resting), 1)
        print(f"\n{share:.1%} of {len(resting):,} scored records at rest are unexpected.")
        print(f"Other incidents, by seconds from the first fault: {len(others)}")
        for alert in others:
            print(f"{alert['at'] - faults[0].start:+6.0f}  {alert['summary']}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("action", choices=("record", "judge"))
    parser.add_argument("folder", type=Path)
    parser.add_argument("--rest", type=float, default=4100, help="seconds before the first fault")
    options = parser.parse_args()
    if options.action == "record":
        record(options.folder, options.rest)
    else:
        judge(options.folder)


if __name__ == "__main__":
    main()
