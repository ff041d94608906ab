"""Settings of the readers."""

import codecs
from dataclasses import dataclass, replace
from datetime import date

from stream_clef.errors import SettingsError
from stream_clef.settings.base import Settings, setting
from stream_clef.settings.kinds import choice, duration, integer, text, texts

FORMATS = (
    "json",
    "telegraf",
    "influx",
    "prometheus",
    "otlp",
    "connect",
    "metricbeat",
    "avro",
    "collectd",
    "zabbix",
    "openmetrics",
)


@dataclass(frozen=True, kw_only=True)
class InputSettings(Settings):
    """How files and messages become records."""

    format: str = setting("auto", choice("auto", *FORMATS), "The format of the messages.")
    time: str | None = setting(
        None, text("COLUMN"), "The column or field that holds the time. Found by its name."
    )
    entity: str | None = setting(
        None,
        text("COLUMN"),
        "The column, field or label that names the entity. By default the workload, host or key.",
    )
    pods: str = setting(
        "auto",
        choice("auto", "together", "apart"),
        "Whether a workload's pods are one entity. With auto they are, unless saved state has "
        "them apart or a topic spreads them over partitions.",
    )
    ignore: tuple[str, ...] = setting(
        (), texts("COLUMN"), "Leave out a feature or a label; * is a wildcard."
    )
    counter: tuple[str, ...] = setting(
        (), texts("COLUMN"), "Turn a feature into its rate per second."
    )
    gauge: tuple[str, ...] = setting((), texts("COLUMN"), "Never turn a feature into a rate.")
    label: tuple[str, ...] = setting(
        (), texts("COLUMN"), "A column or JSON field that tells an entity's series apart."
    )
    watch: tuple[str, ...] = setting(
        (),
        texts("COLUMN"),
        "Watch a series that would be left out, such as a clock or part of a signal.",
    )
    collectors: str | None = setting(
        None, text("FILE"), "A TOML file that says what your own metrics mean."
    )
    interval: float | None = setting(
        None, duration(0.001), "The time that one record covers. Inferred for each entity."
    )
    lateness: float | None = setting(
        None,
        duration(),
        "How long a record waits for samples that come out of order. By default a record "
        "in pieces waits one interval, at least 30 s, and a whole record does not wait.",
    )
    max_age: float = setting(
        3600, duration(1), "Alerts about older records are marked as historical, and do not page."
    )
    schema_registry: str | None = setting(
        None, text("URL"), "The schema registry for Avro messages."
    )
    schema_registry_auth: str | None = setting(
        None, text("USER:PASSWORD"), "The registry's user and password.", secret=True
    )
    schema_registry_ca: str | None = setting(
        None, text("FILE"), "PEM certificates to trust for the registry."
    )
    encoding: str | None = setting(
        None, text(), "The encoding of a file that is not Unicode, such as cp1251."
    )
    decimal: str | None = setting(
        None, choice("point", "comma"), "The decimal mark, where a file leaves it in doubt."
    )
    date_order: str | None = setting(
        None, choice("dmy", "mdy"), "How to read 01/02/2024, where a file leaves it in doubt."
    )
    first_date: str | None = setting(
        None, text("YYYY-MM-DD"), "The date on which a table begins, if its times name no year."
    )
    timezone: str = setting(
        "UTC",
        text("ZONE"),
        "The zone in which daily habits are learned, and of times that name none.",
        flag=False,
    )
    max_entities: int = setting(10_000, integer(1), "The most entities of one process.")
    max_features: int = setting(2_000, integer(1), "The most features of one entity.")
    max_message_bytes: int = setting(
        16 * 2**20, integer(1), "The size of the largest message or line.", flag=False
    )
    max_nesting: int = setting(
        32, integer(1, 200), "How deeply a message may nest its fields.", flag=False
    )

    def with_pods(self, together: bool) -> "InputSettings":
        """Settle `auto`, for a reader that must keep to what was decided before."""
        chosen = "together" if together else "apart"
        return replace(self, pods=chosen) if self.pods == "auto" else self

    def _check(self) -> None:
        if "*" in self.ignore:
            raise SettingsError("ignore = * leaves no feature, so no alert could ever fire.")
        if self.encoding:
            try:
                "".encode(codecs.lookup(self.encoding).name)
            except (LookupError, ValueError):
                raise SettingsError(
                    f"{self.encoding!r} is not an encoding. Try one such as cp1252 or shift_jis."
                ) from None
        if self.first_date:
            try:
                date.fromisoformat(self.first_date)
            except ValueError:
                raise SettingsError("first_date must be a date such as 2024-01-31.") from None
        if self.timezone != "UTC":
            from zoneinfo import ZoneInfo

            try:
                ZoneInfo(self.timezone)
            except (LookupError, ValueError, OSError):
                raise SettingsError(
                    f"{self.timezone!r} is not a time zone. Write one such as Europe/Paris."
                ) from None
        if self.schema_registry and not self.schema_registry.startswith(("http://", "https://")):
            raise SettingsError("schema_registry must start with http:// or https://.")
        if self.schema_registry and "@" in self.schema_registry:
            raise SettingsError(
                "schema_registry must hold no password. "
                "Put USER:PASSWORD in STREAM_CLEF_SCHEMA_REGISTRY_AUTH."
            )
        if self.format == "avro" and not self.schema_registry:
            raise SettingsError("Avro messages need their schemas. Set --schema-registry URL.")
