"""Settings of feedback: the token that turns it on, and how the command finds the service."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal, get_args

from stream_clef.errors import SettingsError
from stream_clef.settings.base import Settings, setting
from stream_clef.settings.kinds import Kind, text
from stream_clef.settings.login import api_address

Repeat = Literal["daily", "weekly", "monthly", "month-end"]
"""How maintenance comes again. `monthly` keeps the date, or takes the last of a shorter month.
`month-end` keeps the distance from the end of the month."""
REPEATS: tuple[Repeat, ...] = get_args(Repeat)

_SHORTEST = 16


@dataclass(frozen=True, kw_only=True)
class TokenSettings(Settings):
    feedback_token: str | None = setting(
        None, text("TOKEN"), "Turns feedback on. Whoever has it can hide an outage.", secret=True
    )
    feedback_token_file: str | None = setting(
        None, text("FILE"), "A file that holds that token. It is read at each request."
    )

    @property
    def takes_feedback(self) -> bool:
        return bool(self.feedback_token or self.feedback_token_file)

    def token(self) -> str:
        """Raises SettingsError, which never repeats the token."""
        token = self.feedback_token or ""
        if file := self.feedback_token_file:
            try:
                token = Path(file).read_text(encoding="utf-8-sig", errors="replace")
            except OSError as error:
                raise SettingsError(f"Cannot read {file}: {error.strerror}.") from None
        if len(token := token.strip()) < _SHORTEST or not (token.isascii() and token.isprintable()):
            raise SettingsError(
                f"The feedback token must be one line of {_SHORTEST} or more ASCII characters. "
                "Make one with: openssl rand -hex 24"
            )
        return token

    def _check(self) -> None:
        if self.feedback_token and self.feedback_token_file:
            raise SettingsError(
                "Set STREAM_CLEF_FEEDBACK_TOKEN or --feedback-token-file, not both."
            )


def _service(value: object) -> str:
    if "@" in str(value):
        raise ValueError("must hold no login. Set STREAM_CLEF_FEEDBACK_TOKEN.")
    return api_address(str(value), "feedback", 9753)


@dataclass(frozen=True, kw_only=True)
class FeedbackSettings(TokenSettings):
    """For the command `feedback`."""

    feedback_url: str = setting(
        "http://127.0.0.1:9753",
        Kind("URL", _service),
        "Where the command feedback finds the service.",
    )
    feedback_ca: str | None = setting(None, text("FILE"), "PEM certificates to trust there.")
