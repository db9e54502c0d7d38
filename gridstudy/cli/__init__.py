"""The `gridstudy` command. Each command imports what it needs, so that --help is quick."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from gridstudy.cli.output import guarded_output
from gridstudy.cli.terminal import VERDICT_STYLES, progress, say, tolerate_any_locale
from gridstudy.errors import GridstudyError, InputError, advice_in_toml
from gridstudy.runs.start_up import load_libraries

EXIT_CODES = {"ok": 0, "violation": 1, "error": 2, "unsolved": 3, "inconclusive": 4}

app = typer.Typer(
    help="Time-series power flow, EV charging and congestion checks on pandapower networks.",
    epilog="Try: gridstudy run feeder_year",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
Settings = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Replace a key, as in ev.count=20. May be repeated."),
]


class ReportFormat(StrEnum):
    html = "html"
    md = "md"
    xlsx = "xlsx"
    geojson = "geojson"


class FileKind(StrEnum):
    sessions = "sessions"
    timeseries = "timeseries"
    balancing_prices = "balancing_prices"
    bids = "bids"
    network = "network"


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        say(f"gridstudy {version('gridstudy')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    tolerate_any_locale()


@app.command()
def run(
    case: Annotated[str, Argument(help="A case file, or the name of a bundled case.")],
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The result folder. [default: results/CASE]")
    ] = None,
    settings: Settings = None,
) -> None:
    """Run one case and write its report.

    Exits with 0, also if limits are exceeded or the result is inconclusive; 2 on bad input; 3 on
    an unsolved step.
    """
    from gridstudy.runs.catalogue import find_case
    from gridstudy.runs.settings import parse_setting

    file, changes = find_case(case), dict(map(parse_setting, settings or []))
    with progress(f"Running {file.stem}") as track:
        load_libraries()
        from gridstudy.report.document import SYNTHETIC_NOTICE, tone
        from gridstudy.runs.runner import run_tracked

        result = run_tracked(file, out, changes, track)
    summary = result.summary
    style = VERDICT_STYLES[tone(result.verdict, summary["plain_pass"])]
    say(summary["title"])
    say(f"{summary['headline']}.", style=f"bold {style}")
    say(summary["answer"])
    if summary["synthetic"]:
        say(SYNTHETIC_NOTICE)
    say(f"Report: {(result.folder / 'report.html').resolve()}")
    raise typer.Exit(EXIT_CODES["unsolved" if result.verdict == "unsolved" else "ok"])


@app.command()
def check(
    cases: Annotated[
        list[str],
        Argument(metavar="CASE...", help="Case files, folders of them, or bundled cases."),
    ],
    out: Annotated[
        Path, Option(metavar="DIR", help="Holds the overview and a folder for each case.")
    ] = Path("results"),
    jobs: Annotated[
        int | None, Option(metavar="N", min=1, help="Processes. [default: one per core]")
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
    settings: Settings = None,
    reports: Annotated[
        int, Option(metavar="N", min=0, help="Draw the reports of the N worst cases.")
    ] = 5,
    as_json: Annotated[bool, Option("--json", help="Print JSON in place of the table.")] = False,
    strict: Annotated[
        bool, Option("--strict", help="Exit with 4 also if a caveat only qualifies a pass.")
    ] = False,
) -> None:
    """Run many cases and sweeps, and rank them. Run it again to resume.

    Exits with 0 if all is within limits, 1 on a violation, 2 on bad input, 3 on an unsolved step,
    4 if a pass is unfounded. The order of precedence is 2, 3, 1, 4.
    """
    from gridstudy.runs.settings import parse_setting

    with progress("Checking") as track:
        load_libraries()
        from gridstudy.cli.ranking import show_batch, show_failures
        from gridstudy.runs.batch import overview
        from gridstudy.runs.batch.check import check_cases
        from gridstudy.runs.batch.ranking import reservations, verdict_of

        batch = check_cases(
            cases,
            out,
            settings=map(parse_setting, settings or []),
            jobs=jobs,
            scheduler=scheduler,
            reports=reports,
            track=track,
        )
    show_failures(batch)
    if as_json:
        for part in overview.json_parts(batch.table):
            sys.stdout.write(part)
    else:
        show_batch(batch, out)
    verdict = verdict_of(batch.table)
    if strict and verdict == "ok" and (reasons := reservations(batch.table)):
        say(f"No pass under --strict: {reasons}", stderr=True)
        verdict = "inconclusive"
    raise typer.Exit(EXIT_CODES[verdict])


@app.command()
def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="A result folder.")],
    file_format: Annotated[
        ReportFormat, Option("--format", help="The kind of file.")
    ] = ReportFormat.html,
) -> None:
    """Draw the report of a stored result, without running it again."""
    load_libraries()
    from gridstudy.runs.results import load_result

    path = load_result(folder).write_report(folder / f"report.{file_format}")
    say(f"Report: {path.resolve()}")


@app.command()
def compare(
    folders: Annotated[
        list[Path],
        Argument(metavar="DIR DIR...", help="Result folders. The first is the reference."),
    ],
    out: Annotated[Path, Option(metavar="FILE", help="The report, as .html, .md or .xlsx.")] = Path(
        "comparison.html"
    ),
) -> None:
    """Set stored results side by side, and say whether an alternative solves what fails."""
    load_libraries()
    from gridstudy.report.document import SYNTHETIC_NOTICE
    from gridstudy.report.formats import write_report
    from gridstudy.runs.comparison.page import comparison_report

    page = comparison_report(folders)
    write_report(page, out)
    say(f"{page.headline}.", style=f"bold {VERDICT_STYLES[page.tone]}")
    say(page.answer)
    if page.synthetic:
        say(SYNTHETIC_NOTICE)
    say(f"Report: {out.resolve()}")


@app.command()
def inspect(
    file: Annotated[
        Path, Argument(help="A network, or a file of sessions, time series, prices or bids.")
    ],
    kind: Annotated[FileKind | None, Option(help="What it holds, if that is not seen.")] = None,
    timezone: Annotated[
        str | None, Option(metavar="ZONE", help="The zone of stamps that state none.")
    ] = None,
    dayfirst: Annotated[
        bool | None, Option("--dayfirst/--monthfirst", help="How to read 03/04/2019.")
    ] = None,
    columns: Annotated[
        list[str] | None,
        Option("--column", metavar="NAME=HEADER", help="Name a column, as in arrival=Start."),
    ] = None,
    unit: Annotated[str | None, Option(help="The unit of a time series, such as kW.")] = None,
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="Any other reader option: units.energy=Wh."),
    ] = None,
) -> None:
    """Show how a file is understood: its columns, units and totals, or its network."""
    from gridstudy.networks.formats import is_network
    from gridstudy.readers.inspection import inspect_file
    from gridstudy.runs.settings import parse_setting, with_settings

    given = {"timezone": timezone, "dayfirst": dayfirst, "unit": unit}
    options = {name: value for name, value in given.items() if value is not None}
    for name, _, header in (column.partition("=") for column in columns or []):
        options[f"columns.{name.strip()}"] = header
    options = with_settings({}, options | dict(map(parse_setting, settings or [])))
    if kind is FileKind.network or (kind is None and is_network(file)):
        from gridstudy.networks.inspection import inspect_network

        say(inspect_network(file, options))
    else:
        with advice_in_toml():
            say(inspect_file(file, kind=kind and kind.value, **options))


@app.command()
def new(
    name: Annotated[str, Argument(help="The new case; it is written to NAME.toml.")],
    template: Annotated[
        str, Option("--from", metavar="BUNDLED_CASE", help="The case to copy.")
    ] = "feeder_year",
) -> None:
    """Start a case file from a bundled case."""
    from gridstudy.runs.catalogue import new_case

    path, *folders = new_case(name, template)
    quoted = f'"{path}"' if " " in str(path) else path
    tables = "".join(f" and its tables in {folder}" for folder in folders)
    say(f"Wrote {path}{tables}. Edit it, then: gridstudy run {quoted}")


@app.command("list")
def list_cases() -> None:
    """List the bundled cases."""
    from gridstudy.runs.catalogue import bundled_cases
    from gridstudy.runs.toml_text import read_toml

    cases = bundled_cases()
    width = max(map(len, cases), default=0)
    for name, path in cases.items():
        say(f"{name:{width}}  {read_toml(path).get('title', '')}")


def main(arguments: list[str] | None = None) -> None:
    """Run the command line. A fault in the input ends with a message and no traceback."""
    with guarded_output() as failures:
        code = _exit_code(arguments)
        sys.stdout.flush()
        if failures:
            say(f"Error: The output cannot be written: {failures[0]}.", stderr=True)
            code = EXIT_CODES["error"]
    sys.exit(code)


def _exit_code(arguments: list[str] | None) -> int | str | None:
    try:
        app(arguments, prog_name="gridstudy")
    except SystemExit as ended:
        # Typer ends with 1 on a broken pipe or an early end of file, wherever that came from.
        aborted = ended.code == 1 and isinstance(ended.__context__, typer.Abort | OSError)
        return EXIT_CODES["error"] if aborted else ended.code
    except GridstudyError as error:
        say(f"Error: {error}", stderr=True)
        return EXIT_CODES["error" if isinstance(error, InputError) else "unsolved"]
    except Exception:  # Python would exit with 1, which a pipeline reads as a violation
        import traceback

        traceback.print_exc()
        say("This is a fault in gridstudy, not in your input.", stderr=True)
        return EXIT_CODES["error"]
    return EXIT_CODES["ok"]
