"""A verb's report: its tables as Markdown and LaTeX, its plots as files, and all on one page."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from twoechelon.catalogue import account
from twoechelon.files import output
from twoechelon.planning import illustrations
from twoechelon.planning.running.finished import Finished
from twoechelon.planning.running.tasks import Done
from twoechelon.report import charts, forecasts, page, sales_charts, summaries, tables
from twoechelon.report.charts import Chart
from twoechelon.report.page import Picture, Section
from twoechelon.runtime.installation import version

ILLUSTRATED = 12  # items with plots; the rest have their tables only


def save(folder: Path, finished: Finished) -> None:
    verb = finished.verb
    seed = f", with seed {verb.seed}" * bool(verb.simulation)

    def sections() -> Iterator[Section]:
        for section in _sections(folder, finished):
            for table in section.tables:
                with output.naming(Path(as_markdown.name)):
                    print(tables.markdown(table), file=as_markdown)
                    print(tables.longtable(table), file=as_latex)
            yield section

    with (
        charts.style(),
        output.text_file(folder / f"{verb.name}.md") as as_markdown,
        output.text_file(folder / f"{verb.name}.tex") as as_latex,
        output.text_file(folder / "report.html") as as_page,
    ):
        footer = f"{verb.legend} Made by twoechelon {version()}{seed}."
        as_page.writelines(page.html(verb.title, sections(), footer))


def _sections(folder: Path, finished: Finished) -> Iterator[Section]:
    verb, parts, remarks = finished.verb, finished.parts, list(finished.given.remarks())

    def saved(drawn: Iterable[Chart], stem: str) -> list[Picture]:
        return [illustrations.saved(c._replace(name=f"{stem}-{c.name}"), folder) for c in drawn]

    explained = finished.given.fitter.explained if finished.given.matcher else []
    said_here = ("error",) if verb.has_item_sections else ("error", "warning")
    lost = [text for kind, text in finished.remarks() if kind in said_here]
    yield Section(
        verb.heading,
        warnings=[*(text for kind, text in remarks if kind != "note"), *lost],
        tables=verb.summary(parts) if parts else [],
        pictures=saved(verb.summary_charts(parts) if parts else (), verb.name),
        notes=[text[0].upper() + text[1:] for text in explained],
    )
    section = Section(
        "How the input was read",
        notes=[text for kind, text in remarks if kind == "note" and text not in explained],
    )
    if (matcher := finished.given.matcher) and matcher.ledger:
        chart = sales_charts.account(*account.over_time(matcher.ledger))
        section = section._replace(
            tables=[summaries.account(matcher.account), *forecasts.methods(matcher.fitter.methods)],
            pictures=saved([chart], verb.name),
        )
    if section.notes:
        yield section
    first = verb.ranked(parts)[:ILLUSTRATED]
    for number, done in enumerate(finished.by_item() if verb.has_item_sections else (), start=1):
        section = _item(done)
        wanted = section.title in first if first else number <= ILLUSTRATED
        if wanted and any(each.outcome.spec for each in done):
            stem = f"{verb.name}-{number}-{output.slug(section.title)}"
            section = verb.illustrated(
                section._replace(pictures=saved(verb.charts(done), stem)), done
            )
        yield section


def _item(done: list[Done]) -> Section:
    """`done` has the item's one outcome, or those of its sweep."""
    outcomes = [each.outcome for each in done]
    return Section(
        title=done[0].item.system.name,
        warnings=[
            f"{outcome.name}: {text}" if done[0].task.point else text
            for outcome in outcomes
            for text in outcome.warnings + outcome.faults
        ],
        tables=[table for outcome in outcomes for table in outcome.tables],
        notes=list(dict.fromkeys(note for outcome in outcomes for note in outcome.notes)),
    )
