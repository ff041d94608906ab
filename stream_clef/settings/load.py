"""Gathers settings: flags beat `STREAM_CLEF_*` variables, which beat the file."""

import os
import re
import tomllib
from codecs import BOM_UTF16_BE, BOM_UTF16_LE
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TypeVar, cast

from stream_clef.errors import SettingsError, suggestion
from stream_clef.settings.base import Settings
from stream_clef.settings.features import Patterns
from stream_clef.settings.feedback import FeedbackSettings
from stream_clef.settings.fleet import FleetSettings
from stream_clef.settings.input import InputSettings
from stream_clef.settings.model import ModelSettings
from stream_clef.settings.prometheus import PrometheusSettings
from stream_clef.settings.service import KafkaSettings, ServiceSettings
from stream_clef.settings.watch import WatchSettings

PREFIX = "STREAM_CLEF_"
DECLARED = (
    {
        name: declaration
        for group in (InputSettings, ModelSettings, FleetSettings, KafkaSettings, ServiceSettings)
        for name, declaration in group.declarations().items()
    }
    | PrometheusSettings.declarations()
    | WatchSettings.declarations()
    | FeedbackSettings.declarations()
)

# Kubernetes sets these in every pod beside a Service whose name starts with "stream-clef".
_SERVICE_LINK = re.compile(r"(.*_)?(service_host|service_port(_.*)?|port(_\d+_.*)?)")

_PASTED = {
    "\xa0\u202f\u3000": " That line has a special space. Type a plain one.",
    "“”‘’„": ' That line has curly quotes. Type straight ones: ".',
    "`": " That line has backticks. Remove them.",
}

_Group = TypeVar("_Group", bound=Settings)
_Entry = tuple[str, object, str]
"""A setting's name, its value, and the place where the user wrote it."""


class Given:
    """All that the user has set. One file serves every command, so any known name is allowed."""

    def __init__(self, flags: Mapping[str, object], config: Path | None = None) -> None:
        self._values: dict[str, object] = {}
        for entries in _file(config), _variables(), _flags(flags):
            self._override(dict(map(_checked, entries)))

    def _override(self, values: Mapping[str, object]) -> None:
        old, new = self._values.get("rule"), values.get("rule")
        if old and new and old != new:
            self._values.pop("param", None)  # They were written for the other rule.
        for name, value in values.items():
            earlier = self._values.get(name)
            if isinstance(earlier, dict) and isinstance(value, dict):
                self._values[name] = earlier | value
            else:
                self._values[name] = value

    @property
    def features(self) -> Patterns:
        return cast(Patterns, self._values.get("features", {}))

    def build(self, group: type[_Group]) -> _Group:
        names = group.declarations()
        return group(**{name: value for name, value in self._values.items() if name in names})


def _checked(entry: _Entry) -> tuple[str, object]:
    name, value, origin = entry
    if name not in DECLARED:
        raise SettingsError(f"{origin} is not a setting.{suggestion(name, DECLARED)}")
    return name, DECLARED[name].read(value, origin)


def _file(path: Path | None) -> Iterator[_Entry]:
    if path is None:
        return
    text = ""
    try:
        table = tomllib.loads(text := _text(path.read_bytes()))
    except OSError as error:
        raise SettingsError(f"Cannot read the settings file {path}: {error.strerror}.") from None
    except (ValueError, RecursionError) as error:
        raise SettingsError(f"{path} is not valid TOML: {error}.{_pasted(text, error)}") from None
    if "\ufffd" in str(table):
        raise SettingsError(f"A value in {path} is not UTF-8. Save the file as UTF-8.")
    spelled: dict[str, str] = {}
    for key, value in table.items():
        name = key.strip().lower().replace("-", "_")
        if name in spelled:
            raise SettingsError(f"{path} sets both {spelled[name]!r} and {key!r}. Keep one.")
        if isinstance(value, dict) and name not in DECLARED and DECLARED.keys() & value:
            raise SettingsError(
                f"[{key}] in {path} is not a section. Remove that line, and put its settings "
                "at the top of the file."
            )
        spelled[name] = key
        yield name, value, f"{key!r} in {path}"


def _text(content: bytes) -> str:
    """TOML is UTF-8, but Windows tools add a byte-order mark or write UTF-16."""
    wide = content.startswith((BOM_UTF16_LE, BOM_UTF16_BE))
    # A comment in a legacy encoding does no harm.
    text = content.decode("utf-16" if wide else "utf-8-sig", errors="replace")
    if "\0" in text:
        raise ValueError("it is not UTF-8. Save the file as UTF-8")
    return re.sub(r"\r+\n?", "\n", text)


def _pasted(text: str, error: Exception) -> str:
    """Name what a copy from a web page or a chat left in the faulty line, which may be secret."""
    place = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1] if place else ""
    found = (fix for marks, fix in _PASTED.items() if any(mark in line for mark in marks))
    return next(found, "")


def _variables() -> Iterator[_Entry]:
    for variable, value in sorted(os.environ.items()):
        name = variable.removeprefix(PREFIX).lower()
        ours = name in DECLARED or not (name == "config" or _SERVICE_LINK.fullmatch(name))
        if variable.startswith(PREFIX) and ours and value:
            yield name, value, variable


def _flags(flags: Mapping[str, object]) -> Iterator[_Entry]:
    for name, value in flags.items():
        if value is not None and value != ():
            yield name, value, "--" + name.replace("_", "-")
