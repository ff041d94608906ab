"""Decides who may change something.

A script shows the token. A browser shows it once, in a form, and gets a cookie that holds a name
and a date, signed with the token. So any worker accepts the cookie, and a new token ends them all.
"""

import hmac
import time
from urllib.parse import quote, unquote, urlsplit

from stream_clef.errors import SettingsError
from stream_clef.service.feedback.desk import RefusedError
from stream_clef.service.observe.http import MOST_BYTES, Request
from stream_clef.settings.feedback import TokenSettings

OFF = "Feedback is off. To turn it on, start the service with STREAM_CLEF_FEEDBACK_TOKEN."
_SIGNED_IN = 30 * 86_400  # Seconds.


class Guard:
    def __init__(self, settings: TokenSettings) -> None:
        """Raises SettingsError for a token that cannot be used."""
        self._settings, self.is_on = settings, settings.takes_feedback
        if self.is_on:
            settings.token()

    def admit(self, request: Request) -> bytes:
        """Return the body of a request that may be looked at. Raises RefusedError."""
        if not self.is_on:
            raise RefusedError("off", 403, OFF)
        if _is_ours(request) is False:
            raise RefusedError("cross_site", 403, "A request from another site changes nothing.")
        if request.body is None:
            detail = f"The body must state its length, which is at most {MOST_BYTES:,} bytes."
            raise RefusedError("too_large", 413, detail)
        return request.body

    def check(self, token: str) -> None:
        """Raises RefusedError."""
        if not hmac.compare_digest(token.strip().encode(errors="replace"), self._token()):
            raise RefusedError("token", 401, f"The token is {'wrong' if token else 'missing'}.")

    def visitor(self, request: Request) -> str | None:
        """Return the name of whoever is signed in. To post, a browser must say where it is."""
        if not self.is_on or (request.method == "POST" and not _is_ours(request)):
            return None
        try:
            cookies = (each.strip().partition("=") for each in request.header("Cookie").split(";"))
            value = next((value for name, _, value in cookies if name == self._name()), "")
            claim, _, signature = value.rpartition(":")
            if not (claim and hmac.compare_digest(signature.encode(), self._sign(claim).encode())):
                return None
        except RefusedError:
            return None
        until, _, name = claim.partition(":")
        return unquote(name) if int(until) > time.time() else None

    def cookie(self, request: Request, name: str | None) -> str:
        """Return the header that signs a browser in under a name, or out."""
        claim = f"{int(time.time()) + _SIGNED_IN}:{quote(name or '', safe='')}"
        value, age = ("", 0) if name is None else (f"{claim}:{self._sign(claim)}", _SIGNED_IN)
        secure = "; Secure" * request.header("Origin").startswith("https:")
        return f"{self._name()}={value}; Max-Age={age}; HttpOnly; SameSite=Lax{secure}"

    def _name(self) -> str:
        """Services on one host share their cookies, though they have different ports."""
        return f"stream_clef_{self._sign('name')[:8]}"

    def _sign(self, text: str) -> str:
        return hmac.new(self._token(), text.encode(), "sha256").hexdigest()

    def _token(self) -> bytes:
        try:
            return self._settings.token().encode()
        except SettingsError as error:
            raise RefusedError("unavailable", 503, str(error)) from None


def _is_ours(request: Request) -> bool | None:
    """Whether a browser sent this from one of our pages. None if it does not seem to be a browser.

    Browsers send Sec-Fetch-Site only over HTTPS and to loopback, and Origin with every POST.
    """
    if site := request.header("Sec-Fetch-Site"):
        return site == "same-origin"
    if origin := request.header("Origin"):
        hosts = request.header("Host"), request.header("X-Forwarded-Host").partition(",")[0]
        try:
            return urlsplit(origin).netloc.lower() in {each.lower() for each in hosts if each}
        except ValueError:
            return False
    return None
