"""Writes the tables of docs/reference.md from the code.

    python -m tests.support.reference

A setting's row comes from its declaration, and a metric's row from its help text.
"""

import re
from dataclasses import fields
from pathlib import Path
from tempfile import TemporaryDirectory

from stream_clef.ingest.events import EVENTS, REASONS
from stream_clef.service.watch.config import Config
from stream_clef.service.watch.loop import Loop
from stream_clef.settings.feedback import FeedbackSettings
from stream_clef.settings.fleet import FleetSettings
from stream_clef.settings.input import InputSettings
from stream_clef.settings.kinds import SWITCH
from stream_clef.settings.load import DECLARED, Given
from stream_clef.settings.login import Login
from stream_clef.settings.model import ModelSettings
from stream_clef.settings.prometheus import PrometheusSettings
from stream_clef.settings.service import KafkaSettings, ProcessSettings, ServiceSettings
from stream_clef.settings.watch import WatchSettings

PAGE = Path(__file__).parents[2] / "docs" / "reference.md"
SECTIONS = {
    "Detection": (FleetSettings, ModelSettings),
    "Input": (InputSettings,),
    "Prometheus": (PrometheusSettings,),
    "Watch": (WatchSettings,),
    "Watch and run": (ProcessSettings, FeedbackSettings),
    "Kafka": (KafkaSettings,),
    "Run": (ServiceSettings,),
}
"""The page's sections of settings. A setting stands in the first section that has it."""

LOGINS = {
    f"SERVER_{each.name}": f"prometheus_{each.name}"
    for each in fields(Login)
    if each.name != "server"
}
"""Three servers take the same settings for a login, so the page lists those of one."""
_LOGIN = re.compile("|".join(LOGINS).replace("SERVER", "(?:prometheus|alertmanager|webhook)"))


def name_on_page(setting):
    return f"SERVER_{setting.partition('_')[2]}" if _LOGIN.fullmatch(setting) else setting


def _default(declaration):
    value = declaration.default
    if value is None or value in ((), {}) or value is False:
        return ""
    if declaration.kind.metavar == "DURATION":
        units = {"d": 86_400, "h": 3600, "m": 60, "s": 1}
        return next(f"{value / size:g}{unit}" for unit, size in units.items() if value % size == 0)
    return f"{value:g}" if isinstance(value, float) else "true" if value is True else str(value)


def _setting(name, declaration):
    """Return the row of a setting, which shows its default or else the kind of its value."""
    kind, meaning = declaration.kind, declaration.help.replace("*", "`*`")
    if "|" in kind.metavar:
        meaning += " One of " + ", ".join(f"`{it}`" for it in kind.metavar.split("|")) + "."
    if default := _default(declaration):
        name += f"={default}"
    elif kind is not SWITCH and "|" not in kind.metavar:
        name += f" {kind.metavar}{'…' * kind.repeated}"
    return f"`{name}`{'' if declaration.flag else '†'}", meaning


def metrics():
    """Return a row for each metric. `watch` has all those of `run`, and a few of its own."""
    with TemporaryDirectory() as folder:
        flags = {"prometheus": "http://127.0.0.1:9090", "state": f"{folder}/state"}
        loop = Loop(Config.of(Given(flags)), bar=None)
        families = list(loop.metrics.registry.collect())
        loop._store.close()
    rows = []
    for family in families:
        if family.name.startswith("stream_clef_"):
            # A gauge may have no series yet. A counter starts with all of them.
            labels = getattr(family, "_labelnames", None) or family.samples[0].labels
            labels = ",".join(label for label in labels if label != "le")
            name = family.name + "_total" * (family.type == "counter")
            meaning = family.documentation + " A histogram." * (family.type == "histogram")
            rows.append((f"`{name}{{{labels}}}`" if labels else f"`{name}`", meaning))
    return sorted(rows)


def _tables():
    """Yield the title of each section, the heading of its table's first column, and its rows."""
    seen = set()
    for title, groups in SECTIONS.items():
        names = {name: None for it in groups for name in it.declarations() if name not in seen}
        seen.update(names)
        yield (
            title,
            "Setting",
            [_setting(it, DECLARED[it]) for it in names if name_on_page(it) == it],
        )
    yield "Logins", "Setting", [_setting(name, DECLARED[real]) for name, real in LOGINS.items()]
    yield "Metrics", "Metric", metrics()
    yield "Input events", "`event`", [(f"`{name}`", text) for name, text in EVENTS.items()]
    yield "Rejected messages", "`reason`", [(f"`{name}`", text) for name, text in REASONS.items()]


def current():
    """Return the page with the first table of each of those sections up to date."""
    text = PAGE.read_text(encoding="utf-8")
    for title, heading, rows in _tables():
        lines = [(heading, "Meaning"), ("---", "---"), *rows]
        table = "".join(f"| {name} | {meaning} |\n" for name, meaning in lines)
        old = re.search(rf"^#+ {title}\n(?:[^|\n].*\n|\n)*?((?:\|.*\n)+)", text, re.MULTILINE)
        text = text[: old.start(1)] + table + text[old.end(1) :]
    return text


if __name__ == "__main__":
    PAGE.write_text(current(), encoding="utf-8")
