"""Fills in the templates. Every value is escaped, so users' text stays text."""

import re
from functools import cache
from urllib.parse import quote

import jinja2
from markupsafe import Markup, escape

from stream_clef.ingest.pieces import DEFAULT_ENTITY
from stream_clef.records import SECOND, format_time, nanoseconds
from stream_clef.report import axes, charts, families, feedback, marking, names, story
from stream_clef.settings.feedback import REPEATS
from stream_clef.text import listed, printable, spell_duration
from stream_clef.units import Unit, short


def render(template: str, **values: object) -> str:
    return _environment().get_template(template).render(values)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("stream_clef.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=_visible,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.filters.update(
        breakable=_breakable,
        counted=_counted,
        duration=spell_duration,
        listed=listed,
        nanoseconds=nanoseconds,
        quoted=lambda text: quote(text, safe="", errors="backslashreplace"),
        rfc3339=format_time,
        short=short,
        thousands="{:,}".format,
        verbatim=escape,  # For a value that must come back as it is.
        when=axes.when,
    )
    environment.globals.update(
        DEFAULT_ENTITY=DEFAULT_ENTITY,
        BOX=f"0 0 {axes.WIDTH} {axes.HEIGHT}",
        MOST_GROUPS=families.MOST_GROUPS,
        REPEATS=REPEATS,
        SECOND=SECOND,
        ScoreAxes=charts.ScoreAxes,
        SharedLabels=names.SharedLabels,
        Unit=Unit,
        by_metric=names.by_metric,
        cards_of=families.cards,
        effect=feedback.effect,
        scope=feedback.scope,
        standing=feedback.standing,
        is_labelled=marking.is_labelled,
        pictures=story.pictures,
        stack=charts.stack,
        trace_chart=charts.trace_chart,
        ungrouped=families.ungrouped,
    )
    return environment


def _visible(value: object) -> object:
    return printable(value) if isinstance(value, str) and not isinstance(value, Markup) else value


def _breakable(name: str) -> Markup:
    """Let a long name wrap: before its labels if that is enough, or else between its words."""
    metric, brace, labels = printable(name).partition("{")
    metric, labels = (
        Markup("<wbr>").join(re.split(r"(?<=[_./,])", part)) for part in (metric, brace + labels)
    )
    return Markup("{}<var>{}</var>").format(metric, labels) if brace else metric


def _counted(number: int, one: str, many: str = "") -> str:
    return f"{number:,} {one if number == 1 else many or one + 's'}"
