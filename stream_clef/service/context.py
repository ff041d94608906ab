"""The parts of a worker that outlast its connections to Kafka."""

import threading

from stream_clef.service.config import Config
from stream_clef.service.feedback.topic import TopicKeeper
from stream_clef.service.kafka.budget import Budget
from stream_clef.service.observe.health import Health
from stream_clef.service.observe.metrics import Metrics
from stream_clef.service.observe.monitor import Monitor
from stream_clef.service.observe.views import Views
from stream_clef.service.process import StoppedError
from stream_clef.service.tasks.manager import Workload
from stream_clef.throttle import Throttle


class Context:
    def __init__(self, config: Config) -> None:
        self.config = config
        self.workload = Workload()
        self.views = Views(config, self.workload)
        self.health = Health(self.views)
        self.monitor = Monitor(config, self.workload, self.health)
        self.metrics = Metrics(self.views, self.health, self.monitor)
        self.keeper = TopicKeeper(config)
        self.budget = Budget()
        self.throttle = Throttle()
        self.stop = threading.Event()

    def progress(self) -> None:
        """Called in each round of a wait that may be long and may be given up."""
        self.health.beat()
        if self.stop.is_set():
            raise StoppedError

    def outage(self) -> bool:
        """Whether Kafka is away, in which case a commit waits for it."""
        self.health.beat()
        if self.health.kafka and self.stop.is_set():
            raise StoppedError
        return self.health.kafka is not None
