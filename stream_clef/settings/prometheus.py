"""Settings of Prometheus as a source."""

from dataclasses import dataclass

from stream_clef.errors import SettingsError
from stream_clef.settings.base import Settings, setting
from stream_clef.settings.kinds import Kind, duration, text
from stream_clef.settings.login import Login, api_address


def _url(value: object) -> str:
    url = api_address(text().parse(value), "prometheus", 9090)
    return url.removesuffix("/query_range").removesuffix("/query").removesuffix("/api/v1")


def _queries(value: object) -> tuple[str, ...]:
    """PromQL has commas of its own, so a variable holds one query."""
    given = value if isinstance(value, list | tuple) else [value]
    return tuple(dict.fromkeys(text().parse(each).strip() for each in given))


@dataclass(frozen=True, kw_only=True)
class PrometheusSettings(Settings):
    """Which server to ask, and for what."""

    prometheus: str | None = setting(
        None, Kind("URL", _url), "A Prometheus, or a store with its API, to read metrics from."
    )
    query: tuple[str, ...] = setting(
        (), Kind("EXPR", _queries, repeated=True), "The PromQL to read. NAME=EXPR names its result."
    )
    since: float | None = setting(
        None, duration(0.001), "How far back to read. By default 14 days; --follow starts now."
    )
    until: str | None = setting(
        None, text("TIME"), "The time from which --since counts back. By default now."
    )
    step: float | None = setting(
        None,
        duration(0.001),
        "The time between records, best a multiple of the scrape interval. By default a minute, "
        "and in a warm start the entity's own interval.",
    )
    prometheus_user: str | None = setting(None, text(), "The user of a basic login.")
    prometheus_password: str | None = setting(
        None, text(), "The password of a basic login.", secret=True
    )
    prometheus_password_file: str | None = setting(
        None, text("FILE"), "A file with that password, read for each request."
    )
    prometheus_token: str | None = setting(None, text(), "A bearer token.", secret=True)
    prometheus_token_file: str | None = setting(
        None, text("FILE"), "A file with that token, read for each request."
    )
    prometheus_tenant: str | None = setting(
        None, text("ID"), "The X-Scope-OrgID header, for Mimir and Cortex."
    )
    prometheus_ca: str | None = setting(
        None, text("FILE"), "PEM certificates to trust, in place of the system's."
    )
    prometheus_delay: float = setting(
        15.0,
        duration(),
        "How old a step must be before it is read. Raise it if samples arrive late.",
    )
    partial_timeout: float = setting(
        900.0,
        duration(),
        "How long a follower waits for a whole answer, before it uses a partial one.",
    )
    warm_timeout: float = setting(
        900.0, duration(1), "How long a new entity waits for its past before it starts cold."
    )

    def _check(self) -> None:
        self._check_query()
        Login.of(self, "prometheus").check(filter(None, [self.prometheus]))

    def _check_query(self) -> None:
        if self.prometheus and not self.query:
            raise SettingsError("""--prometheus needs a query, such as --query '{job="node"}'.""")
        if self.query and not self.prometheus:
            raise SettingsError("--query needs a server. Add --prometheus URL.")
