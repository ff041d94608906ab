"""The ways in which a server fails to answer. The caller handles each differently."""

from stream_clef.errors import InputError


class UnavailableError(InputError):
    """The server gives no answer now, but may later."""

    def __init__(self, message: str, wait: float = 0) -> None:
        super().__init__(message)
        self.wait = wait


class PartialError(UnavailableError):
    """The server answers, but says that some of its stores did not."""


class TooMuchError(InputError):
    """The answer would be too large or too slow. A shorter range may do."""


class RefusedError(InputError):
    """The server does not have the route, or is no Prometheus."""


class QueryError(RefusedError):
    """The server cannot parse or evaluate the query."""


class AmbiguousError(QueryError):
    """At some step the query meets two series where it needs one. Asking again changes nothing."""
