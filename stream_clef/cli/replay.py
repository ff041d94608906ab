"""`stream-clef replay`"""

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

import click

from stream_clef.cli.options import with_settings
from stream_clef.cli.progress import progress_bar
from stream_clef.cli.prometheus import server_for
from stream_clef.cli.startup import load_detector
from stream_clef.errors import RejectedError, SettingsError, StreamClefError
from stream_clef.settings.fleet import FleetSettings
from stream_clef.settings.input import InputSettings
from stream_clef.settings.load import Given
from stream_clef.settings.model import ModelSettings
from stream_clef.settings.prometheus import PrometheusSettings
from stream_clef.text import listed, printable

if TYPE_CHECKING:
    from stream_clef.backtest.labels import Label
    from stream_clef.detect.results import Status
    from stream_clef.feedback.book import Book

_PATH = click.Path(path_type=Path)


@click.command()
@click.argument("file", required=False)
@click.option("--scores", type=_PATH, metavar="OUT.csv", help="Write every record's score.")
@click.option("--problems", type=_PATH, metavar="OUT.jsonl", help="Write what would have paged.")
@click.option("--labels", type=_PATH, metavar="FILE", help="Compare with these known incidents.")
@click.option("--labelled-from", metavar="TIME", help="Judge only the records from this time on.")
@click.option("--feedback", type=_PATH, metavar="FILE", help="Follow this exported feedback.")
@click.option(
    "--feedback-from-labels",
    is_flag=True,
    help="Play an operator who answers each page an hour later. It reads all input into memory.",
)
@click.option("--report", type=_PATH, metavar="OUT.html", help="Draw scores, incidents and groups.")
@click.option("--json", "as_json", is_flag=True, help="Print the alerts as JSON Lines.")
@with_settings(PrometheusSettings, InputSettings, ModelSettings, FleetSettings)
def replay(
    file: str | None,
    scores: Path | None,
    problems: Path | None,
    labels: Path | None,
    labelled_from: str | None,
    feedback: Path | None,
    feedback_from_labels: bool,
    report: Path | None,
    as_json: bool,
    given: Given,
) -> None:
    """Run FILE through the detector, and print the alerts that the service would have raised.

    FILE is a table or a dump of a topic, or - for standard input. In its place, --prometheus
    and --query read from a server.
    """
    load_detector()
    from stream_clef.backtest.bulletins import Bulletins
    from stream_clef.backtest.collector import Collector
    from stream_clef.backtest.labels import read_labels
    from stream_clef.backtest.operator import Operator
    from stream_clef.backtest.order import InputOrder
    from stream_clef.backtest.paging import measure_paging
    from stream_clef.engine.engine import Engine, EngineSettings
    from stream_clef.engine.replay import replay as replay_items
    from stream_clef.feedback.book import Book
    from stream_clef.feedback.export import read_feedback
    from stream_clef.ingest.doubts import doubts
    from stream_clef.ingest.events import Tally, describe
    from stream_clef.ingest.sources.read import read_file
    from stream_clef.ingest.survey import idle_settings
    from stream_clef.problems.correlator import find_problems
    from stream_clef.report.backtest import figure_lines, figures, paging_figures
    from stream_clef.report.output import refuse_overwriting, replacing
    from stream_clef.report.problems import pages
    from stream_clef.report.recorder import Recorder
    from stream_clef.report.scores import score_table
    from stream_clef.report.terminal import alert_lines, heading

    settings = EngineSettings.of(given)
    source, model = settings.input, settings.model
    config = click.get_current_context().params["config"]
    outputs = {"--scores": scores, "--problems": problems, "--report": report}
    refuse_overwriting(outputs, file, labels, feedback, config)
    known = read_labels(labels, source) if labels else []
    since = _since(labelled_from, labels, source)
    if feedback_from_labels and not labels:
        raise SettingsError("--feedback-from-labels needs --labels FILE.")
    book, budget = (
        Book(read_feedback(feedback) if feedback else ()),
        settings.fleet.problems_per_day,
    )
    operator = Operator(known, since or 0, budget, book) if feedback_from_labels else None
    tally, order, collector, incidents = Tally(), InputOrder(), Collector(), Counter[str]()
    engine, recorder, records = (
        Engine(settings, tally, detail="charts" if report else "words", book=book),
        Recorder(known, since),
        0,
    )
    gone: list[Status] = []
    server = server_for(file, given, tally)
    bulletins = Bulletins()
    # The files are opened first, so that a wrong path does not cost a whole replay.
    with (
        replacing(report) if report else nullcontext() as page,
        replacing(problems) if problems else nullcontext() as problem_file,
    ):
        with (
            score_table(scores) if scores else nullcontext() as write_scores,
            progress_bar("Replaying", in_bytes=not server) as progress,
        ):
            items = (
                server.read(progress) if server else read_file(str(file), source, tally, progress)
            )
            for latest in replay_items(operator.paced(items) if operator else items, engine, tally):
                if operator:
                    operator.hear(latest.results.bulletins)
                records += sum(len(each.scores) for each in latest.results.outcomes)
                gone += latest.results.departed
                bulletins.add(latest.results.bulletins)
                for alert in order.alerts(latest):
                    incidents[alert.status] += 1
                    click.echo(
                        json.dumps(alert.to_dict(source.max_age)) if as_json else alert_lines(alert)
                    )
                if write_scores:
                    write_scores(order.results(latest))
                if labels:
                    collector.add(latest.results)
                if page:
                    recorder.add(latest.results)
            statuses = list({each.entity: each for each in gone + engine.statuses()}.values())
            if statuses and not any(each.features for each in statuses):
                if tally["detector_error"]:
                    raise StreamClefError(
                        "The detector failed on every entity, as the log above shows. "
                        "This is a bug."
                    )
                raise SettingsError(
                    "Every feature is ignored or empty, so no alert could ever fire."
                )
        end = max((each.last_time or 0 for each in statuses), default=0)
        found = find_problems(bulletins.all, budget, end)
        if problem_file:
            problem_file.writelines(f"{json.dumps(it.to_dict(source.max_age))}\n" for it in found)
        if found and len(statuses) > 1 and not as_json:
            click.echo("\n".join([heading("Problems, each of which is one page"), *pages(found)]))
        incidents["paged"] = sum(each.status == "firing" for each in found)
        idle = idle_settings(engine.assemblers, source, model.features)
        odd = [each.text for each in doubts(engine.assemblers, tally, model.first_fit)]
        notes = [*describe(tally), *odd, *idle, *_remarks(statuses, model, known)]
        notes += server.notes() if server else []
        notes += [operator.summary] if operator else []
        notes += _idle_feedback(book, end) if feedback else []
        backtest = figures(collector.judge(known, since).values()) if labels else None
        if backtest:
            backtest += paging_figures(measure_paging(found, known, *collector.scored_span(since)))
        if backtest is not None:
            for line in heading("Against the labels"), *figure_lines(backtest):
                click.echo(line, err=as_json)
        if page:
            from stream_clef.report.pages import replay_page, title_of

            entities = recorder.finish(statuses, engine.assemblers)
            title = server.title if server else title_of(str(file))
            page.write(replay_page(title, entities, notes, backtest, since, found))
    if incidents.total() or labels:
        click.echo(err=True)
    written = [f"{flag[2:].title()}: {path}" for flag, path in outputs.items() if path]
    for line in *notes, _totals(records, len(statuses), incidents), *written:
        click.echo(printable(line), err=True)


def _idle_feedback(book: "Book", end: int) -> list[str]:
    if late := sum(each.since > end for each in book.edition.entries.values()):
        return [
            "Feedback holds from when it was said. "
            f"Entries said after the last record, which changed nothing: {late:,}."
        ]
    return []


def _since(text: str | None, labels: Path | None, source: InputSettings) -> int | None:
    from stream_clef.ingest.times import parse_time

    if text is None:
        return None
    if labels is None:
        raise SettingsError("--labelled-from needs --labels FILE.")
    try:
        return parse_time(text, source)
    except RejectedError as error:
        raise SettingsError(f"--labelled-from: {error}") from None


def _totals(records: int, entities: int, incidents: Counter[str]) -> str:
    still = incidents["firing"] - incidents["resolved"]
    return (
        f"Records: {records:,}. Entities: {entities:,}. Incidents: {incidents['firing']:,}"
        + (f", of which {still:,} still open." if still else ".")
        + (f" Pages: {incidents['paged']:,}." if incidents["firing"] else "")
    )


def _remarks(
    statuses: Sequence["Status"], model: ModelSettings, labels: Sequence["Label"]
) -> Iterator[str]:
    """Say what would make a quiet result misleading."""
    if cold := [each.entity for each in statuses if each.warmup < 1]:
        yield (
            f"Nothing was scored for {listed(cold)}: the warm-up takes {model.first_fit:,} "
            "records. Give more records, or lower --warmup."
        )
    entities = [each.entity for each in statuses]
    if strangers := sorted({it.entity for it in labels if it.entity} - set(entities)):
        yield (
            f"The labels for {listed(strangers)} were not used: the records are those of "
            f"{listed(entities) or 'no entity'}. Check the names, and --entity."
        )
