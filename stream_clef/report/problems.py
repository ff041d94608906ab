"""Problems on a terminal."""

from collections.abc import Iterable

import click

from stream_clef.problems.problem import Problem, latest
from stream_clef.records import format_time
from stream_clef.report.terminal import INDENT, paragraph


def problem_lines(page: Problem, last: Problem) -> str:
    """Write when a problem paged, and what had become of it by its `last` line."""
    status = click.style("PAGE    ", fg="red", bold=True)
    detail = click.style(
        f"({last.incident_count:,} incident{'s' * (last.incident_count > 1)})", dim=True
    )
    return f"{format_time(page.time)}  {status}  {detail}\n{paragraph(last.summary, INDENT)}"


def pages(lines: Iterable[Problem]) -> list[str]:
    lines = list(lines)
    last = latest(lines)
    return [problem_lines(each, last[each.id]) for each in lines if each.status == "firing"]
