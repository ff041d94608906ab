"""Settings of the detector."""

from dataclasses import dataclass

from stream_clef.errors import SettingsError
from stream_clef.settings.base import setting
from stream_clef.settings.features import PATTERNS, Patterns, Treatment, treatment
from stream_clef.settings.kinds import duration, integer, number
from stream_clef.settings.search import SearchSettings

_WARMUP = 500


@dataclass(frozen=True, kw_only=True)
class ModelSettings(SearchSettings):
    """What each entity's detector learns from, and when it alerts."""

    incidents_per_day: float = setting(
        3.0,
        number(0, 1000),
        "The sensitivity: how many incidents an entity may raise in a day on normal data.",
    )
    max_incident: float = setting(
        43_200.0, duration(1), "An incident that lasts this long is resolved as the new normal."
    )
    window: int = setting(
        20_000, integer(100, 10_000_000), "The number of recent records in which groups are sought."
    )
    warmup: int | None = setting(
        None,
        integer(50),
        f"Records that an entity needs before it can alert. By default {_WARMUP}.",
    )
    refit_every: int = setting(
        5_000, integer(10), "Records between searches for groups. Raise it along with window."
    )
    features: Patterns = setting(
        {}, PATTERNS, "Settings for the features whose names match a pattern.", flag=False
    )

    @property
    def first_fit(self) -> int:
        """The number of records that an entity needs to warm up."""
        return self.warmup or min(_WARMUP, self.window)

    def treatment(self, name: str) -> Treatment:
        return treatment(name, self.features, self.tails)

    def _check(self) -> None:
        super()._check()
        if self.incidents_per_day == 0:
            raise SettingsError(
                "With incidents_per_day at 0 no alert could ever fire. Try 0.1 for a quiet entity."
            )
        if self.first_fit > self.window:
            raise SettingsError(
                f"A window of {self.window} records never holds a warm-up of {self.warmup}, "
                "so no alert could ever fire. Lower warmup or raise window."
            )
        if self.k is not None and 2 * self.k >= self.window:
            raise SettingsError(
                f"With k at {self.k} in a window of {self.window}, nothing is left to be usual. "
                "Make k about 1% of window."
            )
        ignoring = [each["ignore"] for each in self.features.values() if "ignore" in each]
        if self.features.get("*", {}).get("ignore") and all(ignoring):
            raise SettingsError(
                'features."*" ignores every feature, so no alert could ever fire. '
                "Add patterns with ignore = false below it."
            )
