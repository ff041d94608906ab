"""Settings of the Kafka service."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from urllib.parse import urlsplit

from stream_clef.errors import SettingsError
from stream_clef.settings.base import Settings, setting
from stream_clef.settings.feedback import TokenSettings
from stream_clef.settings.kinds import PAIRS, SWITCH, Kind, choice, duration, integer, text, texts

_KAFKA_PORT = 9092


def split_address(address: str, default_port: int | None = None) -> tuple[str, int]:
    """Return the host and the port. With no host, the address is on loopback.

    >>> split_address("[::1]:80"), split_address(":80"), split_address("kafka", 9092)
    (('::1', 80), ('127.0.0.1', 80), ('kafka', 9092))
    """
    parts = re.fullmatch(r"(?:\[([\w:.%]+)\]|([\w.-]*))(?::(\d{1,5}))?", address, re.ASCII)
    port = int(parts[3]) if parts and parts[3] else default_port
    if parts is None or port is None or port > 65535:
        raise ValueError(f"must be written as HOST:PORT, not {address!r}.")
    return parts[1] or parts[2] or "127.0.0.1", port


def join_address(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def _address(value: object) -> str:
    return join_address(*split_address(str(value).strip()))


def _brokers(value: object) -> tuple[str, ...]:
    # Kafka's own tools take one list with commas, so each flag may hold several.
    addresses = texts().parse(",".join(texts().parse(value)))
    return tuple(join_address(*split_address(each, _KAFKA_PORT)) for each in addresses)


def _name(value: object) -> str:
    if not isinstance(value, str) or not re.fullmatch(r"(?!\.\.?$)[A-Za-z0-9._-]{1,249}", value):
        raise ValueError(f"must be 1 to 249 letters, digits, '.', '_' or '-', not {value!r}.")
    return value


def _url(value: object) -> str:
    """The error does not repeat the value, which may hold a secret."""
    parts = urlsplit(str(value))
    if parts.scheme not in ("http", "https") or not parts.hostname or "@" in parts.netloc:
        raise ValueError("must be an https:// or http:// address, with no login in it.")
    return str(value)


def _function(value: object) -> str:
    if not re.fullmatch(r"[\w.]+:[\w.]+", str(value)):
        raise ValueError(f"must be written as MODULE:FUNCTION, not {value!r}.")
    return str(value)


_NAME = Kind("NAME", _name)


@dataclass(frozen=True, kw_only=True)
class KafkaSettings(Settings):
    """How to reach the input topic."""

    brokers: tuple[str, ...] = setting(
        (), Kind("HOST:PORT", _brokers, repeated=True), "Kafka brokers to start from."
    )
    topic: str | None = setting(None, _NAME, "The topic that holds the metrics.")
    tls: bool = setting(False, SWITCH, "Use TLS. Naming any TLS file turns it on as well.")
    tls_ca: str | None = setting(
        None, text("FILE"), "PEM certificates to trust, in place of the system's."
    )
    tls_cert: str | None = setting(
        None, text("FILE"), "The client's PEM certificate, for mutual TLS."
    )
    tls_key: str | None = setting(
        None, text("FILE"), "The certificate's private key, if it is a separate file."
    )
    tls_key_password: str | None = setting(
        None, text(), "The password of an encrypted private key.", secret=True
    )
    sasl_mechanism: str | None = setting(
        None, choice("plain", "scram-sha-256", "scram-sha-512", "oauthbearer"), "Log in with SASL."
    )
    sasl_username: str | None = setting(None, text(), "The SASL user, or the OAuth client's id.")
    sasl_password: str | None = setting(
        None, text(), "The SASL password, or the OAuth client's secret.", secret=True
    )
    sasl_password_file: str | None = setting(
        None, text("FILE"), "A file with the SASL password, read at each connection."
    )
    sasl_token_file: str | None = setting(
        None,
        text("FILE"),
        "For oauthbearer: a file with the token, read at each login.",
    )
    sasl_token_url: str | None = setting(
        None, Kind("URL", _url), "For oauthbearer: where to get tokens by client credentials."
    )
    sasl_scope: str | None = setting(None, text("SCOPE"), "For oauthbearer: the scope to ask for.")
    sasl_token_provider: str | None = setting(
        None,
        Kind("MODULE:FUNCTION", _function),
        "For oauthbearer: a function without arguments that returns a token at each login.",
    )
    sasl_extension: Mapping[str, object] = setting(
        {}, PAIRS, "For oauthbearer: a value to send with the token, such as logicalCluster."
    )

    @property
    def uses_tls(self) -> bool:
        return bool(self.tls or self.tls_ca or self.tls_cert)

    def _check(self) -> None:
        if self.tls_key and not self.tls_cert:
            raise SettingsError("--tls-key needs its certificate. Add --tls-cert.")
        if self.sasl_password and self.sasl_password_file:
            raise SettingsError("Set STREAM_CLEF_SASL_PASSWORD or --sasl-password-file, not both.")
        self._check_oauth()
        if self.sasl_token_file or self.sasl_token_provider:
            return
        login = {
            "--sasl-mechanism": self.sasl_mechanism,
            "--sasl-username": self.sasl_username,
            "STREAM_CLEF_SASL_PASSWORD or --sasl-password-file": self.sasl_password
            or self.sasl_password_file,
        }
        missing = [name for name, value in login.items() if not value]
        if 0 < len(missing) < len(login):
            raise SettingsError(f"A SASL login also needs {', and '.join(missing)}.")

    def _check_oauth(self) -> None:
        sources = [self.sasl_token_file, self.sasl_token_url, self.sasl_token_provider]
        if self.sasl_mechanism != "oauthbearer":
            if any(sources) or self.sasl_scope or self.sasl_extension:
                raise SettingsError("A token needs --sasl-mechanism oauthbearer.")
        elif sum(map(bool, sources)) != 1:
            raise SettingsError(
                "--sasl-mechanism oauthbearer needs exactly one of --sasl-token-file, "
                "--sasl-token-url and --sasl-token-provider."
            )


@dataclass(frozen=True, kw_only=True)
class ProcessSettings(TokenSettings):
    """What `run` and `watch` share."""

    listen: str = setting(
        "127.0.0.1:9753", Kind("HOST:PORT", _address), "Where to serve metrics, health and pages."
    )
    stall_timeout: float = setting(
        60.0, duration(1), "/healthz fails when one step, such as a refit, takes this long."
    )
    discard_damaged_state: bool = setting(
        False, SWITCH, "Drop damaged state and warm up again, instead of exiting."
    )
    max_listed_entities: int = setting(
        1_000,
        integer(),
        "The most entities with series of their own in /metrics. Troubled ones come first.",
    )
    log_format: str = setting("plain", choice("plain", "json"), "How log lines are written.")
    log_level: str = setting(
        "info",
        choice("debug", "info", "warning", "error"),
        "The lowest level that is logged.",
    )


@dataclass(frozen=True, kw_only=True)
class ServiceSettings(ProcessSettings):
    """What the service publishes, and where."""

    alerts_topic: str | None = setting(None, _NAME, "The topic that receives the alerts.")
    problems_topic: str | None = setting(
        None, _NAME, "Join the incidents of all entities into problems, and publish those here."
    )
    problem_lateness: float = setting(
        60.0, duration(1), "The longest that a page waits for a partition that lags or is idle."
    )
    flags_topic: str | None = setting(
        None, _NAME, "Also publish every record whose verdict is unexpected, to this topic."
    )
    dead_letter_topic: str | None = setting(
        None, _NAME, "The topic for unusable messages. By default its name ends in -dead-letters."
    )
    group: str | None = setting(
        None,
        Kind("ID", _name),
        "The consumer group; its workers share the load. By default stream-clef-TOPIC.",
    )
    from_beginning: bool = setting(
        False, SWITCH, "A new group starts with the topic's backlog, not with its next message."
    )
    history: str | None = setting(
        None, text("FILE"), "Past records, from which entities with no saved state start warm."
    )
    rekey: bool = setting(
        False, SWITCH, "Repartition input that is not keyed by entity, through an internal topic."
    )
    save_interval: float = setting(
        60.0,
        duration(0.01),
        "The longest time between saves of an entity.",
    )
    session_timeout: float = setting(
        10.0, duration(1), "How long a dead worker keeps its partitions."
    )
