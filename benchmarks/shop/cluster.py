"""Runs the pods, the proxy, Prometheus and the load, all on loopback."""

import json
import math
import random
import subprocess
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from threading import Event
from urllib.request import Request

from benchmarks.threads import meanwhile
from tests.support import stores
from tests.support.kafka import free_port
from tests.support.monitoring import DIRECT
from tests.support.needs import program
from tests.support.service import until

REQUESTS_A_SECOND = 100
_LETTERS = "bcdfghjklmnpqrstvwxz2456789"  # Those of Kubernetes's generated names.
_NOTICED = 7  # Seconds within which Prometheus and Traefik see a change of targets.


@dataclass
class Pod:
    name: str
    port: int
    process: "subprocess.Popen[bytes]"

    def set(self, **mood: float) -> None:
        DIRECT.open(Request(f"http://127.0.0.1:{self.port}/", json.dumps(mood).encode())).close()

    def stop(self) -> None:
        self.process.kill()
        self.process.wait()


class Cluster:
    """`shop` answers the load, and asks `stock` through the proxy for each /cart."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._port, self._metrics = folder, free_port(), free_port()
        self.pods: dict[str, list[Pod]] = {"stock": [], "shop": []}
        self._started: list[Pod] = []

    @contextmanager
    def running(self) -> Iterator[None]:
        with ExitStack() as stack:
            stack.callback(lambda: [pod.stop() for pod in self._started])
            for workload, replicas in ("stock", 2), ("shop", 3):
                release = _word(10)
                self.pods[workload] = [self._start(workload, release) for _ in range(replicas)]
            self._publish()
            stack.enter_context(self._traefik())
            stack.enter_context(meanwhile(self._load))
            stack.enter_context(stores.prometheus(self._folder, config=self._scraping()))
            yield

    def deploy(self, workload: str, slowness: float = 1.0) -> None:
        """Replace the pods one at a time, as a rolling update does."""
        pods, release = self.pods[workload], _word(10)
        for place, old in enumerate(list(pods)):
            pods[place] = self._start(workload, release, slowness)
            self._publish()
            time.sleep(_NOTICED)
            old.stop()

    def _start(self, workload: str, release: str, slowness: float = 1.0) -> Pod:
        port = free_port()
        command = [sys.executable, "-m", "benchmarks.shop.replica", str(port), str(slowness)]
        command += [f"http://127.0.0.1:{self._port}/items"] * (workload == "shop")
        # Linux shares the cores between sessions, so one pod's start does not hold up the others.
        process = subprocess.Popen(command, stderr=subprocess.DEVNULL, start_new_session=True)
        self._started.append(pod := Pod(f"{workload}-{release}-{_word(5)}", port, process))
        until(lambda: _answers(f"http://127.0.0.1:{port}/metrics"), pod.name)
        return pod

    def _publish(self) -> None:
        """Tell Traefik and Prometheus of the pods."""
        rules = {"stock": "Path(`/items`)", "shop": "!Path(`/items`) && PathPrefix(`/`)"}
        urls = {
            name: [{"url": f"http://127.0.0.1:{pod.port}"} for pod in pods]
            for name, pods in self.pods.items()
        }
        routes = {
            "routers": {
                name: {"rule": rule, "service": name, "entryPoints": ["web"]}
                for name, rule in rules.items()
            },
            "services": {name: {"loadBalancer": {"servers": each}} for name, each in urls.items()},
        }
        targets = [
            {
                "targets": [f"127.0.0.1:{pod.port}"],
                "labels": {"job": name, "namespace": "store", "pod": pod.name, "team": "checkout"},
            }
            for name, pods in self.pods.items()
            for pod in pods
        ]
        (self._folder / "routes").mkdir(exist_ok=True)
        for name, content in ("routes/all.yml", {"http": routes}), ("targets.json", targets):
            (draft := self._folder / "draft").write_text(json.dumps(content))
            draft.replace(self._folder / name)

    def _scraping(self) -> str:
        proxy = {"targets": [f"127.0.0.1:{self._metrics}"], "labels": {"instance": "traefik"}}
        jobs = [
            {"job_name": "traefik", "static_configs": [proxy]},
            {"job_name": "pods", "file_sd_configs": [{"files": ["targets.json"]}]},
        ]
        return json.dumps({"global": {"scrape_interval": "1s"}, "scrape_configs": jobs})

    @contextmanager
    def _traefik(self) -> Iterator[None]:
        command = [
            program("traefik"),
            f"--entrypoints.web.address=127.0.0.1:{self._port}",
            f"--entrypoints.metrics.address=127.0.0.1:{self._metrics}",
            "--metrics.prometheus.entrypoint=metrics",
            f"--providers.file.directory={self._folder / 'routes'}",
            "--global.checknewversion=false",
            "--global.sendanonymoususage=false",
        ]
        with subprocess.Popen(
            command, stdout=subprocess.DEVNULL, start_new_session=True
        ) as process:
            try:
                until(lambda: _answers(f"http://127.0.0.1:{self._port}/"), "Traefik")
                yield
            finally:
                process.kill()

    def _load(self, stop: Event) -> None:
        """Requests arrive at random, at a rate that swings by a fifth in 20 minutes."""
        due = time.time()
        with ThreadPoolExecutor(64) as pool:
            while not stop.wait(max(due - time.time(), 0)):
                path = random.choices(["/", "/cart", "/search"], [4, 4, 2])[0]
                pool.submit(_answers, f"http://127.0.0.1:{self._port}{path}")
                due += random.expovariate(REQUESTS_A_SECOND * (1 + 0.2 * math.sin(due / 191)))


def _answers(url: str) -> bool:
    with suppress(OSError):
        DIRECT.open(url, timeout=5).close()
        return True
    return False


def _word(length: int) -> str:
    return "".join(random.choices(_LETTERS, k=length))
