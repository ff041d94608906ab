"""Settings of `watch`: its file, its limits and its receivers."""

import re
from dataclasses import dataclass

from stream_clef.errors import SettingsError
from stream_clef.settings.base import Settings, setting
from stream_clef.settings.kinds import PAIRS, SWITCH, Kind, duration, integer, text, texts
from stream_clef.settings.login import Login, api_address, is_address
from stream_clef.settings.prometheus import PrometheusSettings


def _alertmanagers(value: object) -> tuple[str, ...]:
    urls = (api_address(each, "alertmanager", 9093) for each in texts().parse(value))
    return tuple(dict.fromkeys(re.sub(r"/api/v2(/alerts)?$", "", url) for url in urls))


def _url(value: object) -> str:
    """The error does not repeat the value, which may hold a secret."""
    if not is_address(url := text().parse(value).strip()):
        raise ValueError("must be an https:// or http:// address, with no login in it.")
    return str(url)


def _urls(value: object) -> tuple[str, ...]:
    """An address may have commas of its own, so a variable holds one."""
    return tuple(dict.fromkeys(map(_url, value if isinstance(value, list | tuple) else [value])))


def _labels(value: object) -> dict[str, str]:
    labels = {name: str(each) for name, each in PAIRS.parse(value).items()}
    for name in labels:
        if not re.fullmatch(r"[A-Za-z_]\w*", name, re.ASCII) or name in ("alertname", "id"):
            raise ValueError(f"cannot set a label named {name!r}.")
    return labels


@dataclass(frozen=True, kw_only=True)
class WatchedSettings(PrometheusSettings):
    """As for any command, but with no query every job is watched."""

    def _check_query(self) -> None:
        if not self.prometheus:
            raise SettingsError("No server is named. Add --prometheus URL.")
        if self.until:
            raise SettingsError("watch has no end. Leave out --until.")


@dataclass(frozen=True, kw_only=True)
class WatchSettings(Settings):
    """Where `watch` keeps its state, and whom it tells."""

    alertmanager: tuple[str, ...] = setting(
        (), Kind("URL", _alertmanagers, repeated=True), "An Alertmanager to send problems to."
    )
    webhook: tuple[str, ...] = setting(
        (), Kind("URL", _urls, repeated=True), "An address to post each problem's JSON to."
    )
    state: str | None = setting(
        None, text("PATH"), "The SQLite file. By default in the folder for the user's data."
    )
    state_interval: float = setting(
        300.0,
        duration(0.01),
        "The longest time between saves of the state.",
    )
    max_series: int = setting(
        120_000, integer(1), "The most series that are chosen when there is no --query."
    )
    trouble_timeout: float = setting(
        600.0, duration(1), "How long reading or saving may fail before watch pages about it."
    )
    heartbeat: bool = setting(
        True, SWITCH, "Keep the alert StreamClefHeartbeat firing, for a dead man's switch."
    )
    heartbeat_url: str | None = setting(
        None, Kind("URL", _url), "A dead man's switch to call twice a minute."
    )
    alert_label: dict[str, str] = setting(
        {}, Kind("NAME=VALUE", _labels, repeated=True), "A label for every alert in Alertmanager."
    )
    pages_url: str | None = setting(
        None, Kind("URL", _url), "Where a browser reaches --listen, for the links in alerts."
    )
    alertmanager_user: str | None = setting(None, text(), "The user of a basic login.")
    alertmanager_password: str | None = setting(None, text(), "Its password.", secret=True)
    alertmanager_password_file: str | None = setting(
        None, text("FILE"), "A file that holds that password."
    )
    alertmanager_token: str | None = setting(None, text(), "A bearer token.", secret=True)
    alertmanager_token_file: str | None = setting(
        None, text("FILE"), "A file that holds the token."
    )
    alertmanager_tenant: str | None = setting(None, text("ID"), "The X-Scope-OrgID header.")
    alertmanager_ca: str | None = setting(None, text("FILE"), "PEM certificates to trust.")
    webhook_user: str | None = setting(None, text(), "The user of a basic login.")
    webhook_password: str | None = setting(None, text(), "Its password.", secret=True)
    webhook_password_file: str | None = setting(
        None, text("FILE"), "A file that holds that password."
    )
    webhook_token: str | None = setting(None, text(), "A bearer token.", secret=True)
    webhook_token_file: str | None = setting(None, text("FILE"), "A file that holds the token.")
    webhook_ca: str | None = setting(None, text("FILE"), "PEM certificates to trust.")

    def _check(self) -> None:
        Login.of(self, "alertmanager").check(self.alertmanager)
        Login.of(self, "webhook").check(self.webhook)
