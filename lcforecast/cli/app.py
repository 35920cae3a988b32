"""The commands and their options. Each imports what it needs when it runs, so --help is quick."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from lcforecast._version import __version__
from lcforecast.cli.streams import exit_codes, output
from lcforecast.commands import COMMANDS
from lcforecast.phrases import listed
from lcforecast.reports.formats import FORMATS, chosen

MAX_JOBS = 1024
DIFFERENCE = 5  # the exit code
_FORMATS = listed([f"{name} ({row.file})" for name, row in FORMATS.items()], "or")

app = typer.Typer(
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    no_args_is_help=True,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)

Jobs = Annotated[
    int | None,
    Option(
        "--jobs",
        metavar="N",
        min=1,
        max=MAX_JOBS,
        help="Worker count; never changes a result. Default: all cores, if the job repays them.",
    ),
]
Scheduler = Annotated[
    str | None, Option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")
]
Formats = Annotated[
    list[str] | None,
    Option(
        "--format",
        metavar="NAME",
        autocompletion=lambda: [*FORMATS],
        help=f"Also write {_FORMATS}. Repeatable.",
    ),
]
NoPlots = Annotated[bool, Option("--no-plots", help="Leave out the PNG figures.")]
Strict = Annotated[bool, Option("--strict", help="Treat warnings as errors.")]
Quiet = Annotated[bool, Option("--quiet", help="Print only warnings and errors.")]
Json = Annotated[bool, Option("--json", help="Print the summary as one JSON object.")]
Debug = Annotated[bool, Option("--debug", help="Show the traceback.")]


def _print_version(asked: bool) -> None:
    if asked:
        with exit_codes(debug=False):
            output(f"lcforecast {__version__}\n")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Forecast death rates and life expectancy with the Lee-Carter family of models.

    To begin: lcforecast init, then lcforecast forecast config.yaml
    """


def _folder(name: str) -> Path:
    """An unset shell variable must not stand for the working directory."""
    if not name:
        raise typer.BadParameter("it is empty. Name a folder, or . for this one.")
    return Path(name)


def _results_command(name: str) -> Callable[..., None]:
    def command(
        config: Annotated[
            Path,
            Argument(
                metavar="CONFIG", readable=False, help="A YAML config, data file or HMD folder."
            ),
        ],
        out: Annotated[
            Path | None,
            Option(
                "--out",
                metavar="DIR",
                parser=_folder,
                help=f"Write exactly here. Default: <output>/{name}/",
            ),
        ] = None,
        settings: Annotated[
            list[str] | None,
            Option(
                "--set",
                metavar="KEY=VALUE",
                help="Override a config key, as in --set model.adjust=none. Repeatable.",
            ),
        ] = None,
        formats: Formats = None,
        jobs: Jobs = None,
        scheduler: Scheduler = None,
        no_plots: NoPlots = False,
        quiet: Quiet = False,
        as_json: Json = False,
        strict: Strict = False,
        debug: Debug = False,
    ) -> None:
        with exit_codes(debug):
            from lcforecast.cli.running import Options, Writing, run_command

            options = Options(jobs, scheduler, quiet, as_json)
            writing = Writing(not no_plots, chosen(formats or []), strict)
            run_command(name, config, settings or [], out, options, writing)

    return command


for _name, _purpose in COMMANDS.items():
    app.command(_name, help=_purpose, short_help=_purpose)(_results_command(_name))


@app.command()
def explain(
    old: Annotated[Path, Argument(metavar="OLD", help="Earlier results of forecast or annuity.")],
    new: Annotated[Path, Argument(metavar="NEW", help="Later results of the same command.")],
    out: Annotated[
        Path | None,
        Option(
            "--out",
            metavar="DIR",
            parser=_folder,
            help="Write exactly here. Default: explain/, beside NEW",
        ),
    ] = None,
    formats: Formats = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    no_plots: NoPlots = False,
    quiet: Quiet = False,
    as_json: Json = False,
    strict: Strict = False,
    debug: Debug = False,
) -> None:
    """Say why a stored result differs from an earlier one."""
    with exit_codes(debug):
        from lcforecast.cli.running import Options, Writing, run_explain

        writing = Writing(not no_plots, chosen(formats or []), strict)
        run_explain(old, new, out, Options(jobs, scheduler, quiet, as_json), writing)


@app.command()
def verify(
    results: Annotated[Path, Argument(metavar="RESULTS", help="A folder with a run.json.")],
    tolerance: Annotated[
        float, Option(metavar="X", help="The relative difference allowed in a number.")
    ] = 1e-5,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    quiet: Quiet = False,
    as_json: Json = False,
    strict: Annotated[bool, Option("--strict", help="Fail on a changed version too.")] = False,
    debug: Debug = False,
) -> None:
    """Run a stored result again and say whether it still holds."""
    with exit_codes(debug):
        from lcforecast.cli.running import Options, run_verify

        holds = run_verify(results, tolerance, Options(jobs, scheduler, quiet, as_json), strict)
    raise typer.Exit(0 if holds else DIFFERENCE)


@app.command()
def init(
    folder: Annotated[Path, Argument(metavar="DIR", help="Where to write them.")] = Path(),
    quiet: Quiet = False,
    as_json: Json = False,
    debug: Debug = False,
) -> None:
    """Write a starter config and the sample data."""
    with exit_codes(debug):
        from lcforecast.cli.starter import run_init

        run_init(folder, quiet, as_json)


@app.command()
def variants(as_json: Json = False, debug: Debug = False) -> None:
    """List the model variants and what each resolves to."""
    with exit_codes(debug):
        from lcforecast.cli.catalogue import show_variants

        show_variants(as_json)


@app.command()
def schema(debug: Debug = False) -> None:
    """Print the config's JSON Schema, for editors."""
    with exit_codes(debug):
        from lcforecast.cli.catalogue import show_schema

        show_schema()
