"""`stream-clef feedback`"""

import getpass
import json
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import click

from stream_clef.cli.options import with_settings
from stream_clef.errors import InputError, SettingsError
from stream_clef.settings.feedback import REPEATS, FeedbackSettings
from stream_clef.settings.kinds import PAIRS
from stream_clef.settings.load import Given
from stream_clef.settings.login import Login
from stream_clef.text import printable

_Command = Callable[..., None]
_SECONDS, _MOST_BYTES = 60, 2**30

_author = click.option("--author", metavar="NAME", help="Who says it. By default your login name.")
_comment = click.option("--comment", "-m", default="", metavar="TEXT", help="Why, or what it was.")


def _scope(command: _Command) -> _Command:
    command = click.option(
        "--label",
        "labels",
        multiple=True,
        metavar="NAME=VALUE",
        help="Only entities with this label.",
    )(command)
    return click.option(
        "--entity",
        "entities",
        multiple=True,
        metavar="NAME",
        help="An entity. * stands for any text.",
    )(command)


@click.group()
def feedback() -> None:
    """Tell watch or run what was expected or real, and of maintenance and changes.

    Saying something needs STREAM_CLEF_FEEDBACK_TOKEN, and prints the id of its entry.

    \b
    stream-clef feedback change --entity 'checkout*' -m 'Deploy 1.42'
    stream-clef feedback maintenance --label job=postgres --for 30m
    """


@feedback.command()
@click.argument("problem")
@_comment
@_author
@with_settings(FeedbackSettings)
def expected(given: Given, **saying: Any) -> None:
    """Stop pages for the like of PROBLEM, up to its size."""
    _say(given, "expected", saying)


@feedback.command()
@click.argument("problem")
@_comment
@_author
@with_settings(FeedbackSettings)
def real(given: Given, **saying: Any) -> None:
    """Keep the like of PROBLEM paging, however often it comes."""
    _say(given, "real", saying)


@feedback.command()
@_scope
@click.option("--from", "start", metavar="TIME", help="When it starts. By default now.")
@click.option("--until", "end", metavar="TIME", help="When it ends.")
@click.option("--for", "duration", metavar="DURATION", help="Or how long it takes, such as 30m.")
@click.option(
    "--repeat",
    type=click.Choice(REPEATS),
    help="month-end keeps the distance from the end of the month.",
)
@_comment
@_author
@with_settings(FeedbackSettings)
def maintenance(given: Given, **saying: Any) -> None:
    """Pause pages and learning on some entities."""
    _say(given, "maintenance", saying)


@feedback.command()
@_scope
@click.option("--at", "start", metavar="TIME", help="When it happened. By default now.")
@_comment
@_author
@with_settings(FeedbackSettings)
def change(given: Given, **saying: Any) -> None:
    """Have pages and charts show a change, such as a deploy."""
    _say(given, "change", saying)


@feedback.command()
@click.argument("id")
@_author
@with_settings(FeedbackSettings)
def retract(given: Given, id: str, author: str | None) -> None:
    """Take back the entry with this ID. That also ends maintenance early."""
    _ask(given, "/retract", {"id": id, "author": author or _login_name()})
    click.echo("It is taken back.", err=True)


@feedback.command("list")
@with_settings(FeedbackSettings)
def list_entries(given: Given) -> None:
    """Show what has been said, by whom and with what effect."""
    from stream_clef.feedback.book import Edition
    from stream_clef.feedback.entry import unpack
    from stream_clef.report.feedback import entry_line

    edition = Edition(unpack(json.dumps(each).encode()) for each in _ask(given)["entries"])
    for each in edition.entries.values():
        click.echo(printable(entry_line(edition, each, time.time_ns())))


@feedback.command()
@with_settings(FeedbackSettings)
def export(given: Given) -> None:
    """Print every entry as JSON Lines, for replay --feedback."""
    for each in _ask(given)["entries"]:
        click.echo(json.dumps(each))


def _say(given: Given, kind: str, saying: dict[str, Any]) -> None:
    saying["author"] = saying["author"] or _login_name()
    try:
        saying["labels"] = PAIRS.parse(saying.get("labels", ()))
    except ValueError as error:
        raise SettingsError(f"--label {error}") from None
    answer = _ask(given, "", {"kind": kind} | {name: it for name, it in saying.items() if it})
    click.echo(printable(answer["entry"]["id"]))
    click.echo(printable(answer["effect"]), err=True)


def _ask(given: Given, path: str = "", body: dict[str, Any] | None = None) -> Any:
    """Post a body, or get the entries."""
    from stream_clef.prometheus.endpoint import Endpoint

    settings = given.build(FeedbackSettings)
    if body and not settings.takes_feedback:
        raise SettingsError("Set STREAM_CLEF_FEEDBACK_TOKEN, or add --feedback-token-file.")
    login = Login("feedback", token=settings.token() if body else None, ca=settings.feedback_ca)
    login.check([url := settings.feedback_url])
    endpoint = Endpoint(url, login, f"the service at {url}")
    sent, headers = body and json.dumps(body).encode(), {"Content-Type": "application/json"}
    reply = endpoint.exchange(f"/api/feedback{path}", sent or None, headers, _SECONDS, _MOST_BYTES)
    try:
        answer = dict(json.loads(reply.body))
    except (ValueError, TypeError):
        answer = {}
    if "schema" not in answer:
        raise InputError(
            f"{url} answers with status {reply.status}, and not as watch or run does. "
            "Check --feedback-url, and that its release takes feedback."
        )
    if "error" in answer:
        raise InputError(f"{endpoint.quoted(str(answer['error']))}.")
    return answer


def _login_name() -> str:
    with suppress(OSError, KeyError):  # A container's user may have no name.
        return getpass.getuser()
    return ""
