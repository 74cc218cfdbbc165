"""The command line: arguments in, one call, output out.

Commands import what they need when they run, so that `--help` answers at once.
"""

import sys
import warnings
from typing import Annotated

import typer

from layerbid import __version__
from layerbid.cli import experiments, tools
from layerbid.cli.topics import CommandByTopic
from layerbid.errors import AssumptionWarning, InputError, LayerbidError

BAD_INPUT, COULD_NOT_FINISH = 2, 3

app = typer.Typer(
    help="Can anyone gain by lying? Audits auctions for layered multicast.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _command in (
    experiments.audit,
    tools.run,
    tools.search,
    tools.replay,
    experiments.train,
    experiments.reproduce,
    experiments.report,
    tools.topology,
):
    app.command(cls=CommandByTopic)(_command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"layerbid {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    pass


def _complain(text: str) -> None:
    from layerbid.reports.escaping import printable

    print(printable(text), file=sys.stderr)


def main(arguments: list[str] | None = None) -> None:
    for stream in (sys.stdout, sys.stderr):
        # A name that the terminal's encoding lacks must not end the run.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.simplefilter("default", AssumptionWarning)
        warnings.showwarning = lambda message, *_, **__: _complain(f"note: {message}")
        try:
            app(arguments, prog_name="layerbid")
        except LayerbidError as error:
            _complain(f"error: {error}")
            sys.exit(BAD_INPUT if isinstance(error, InputError) else COULD_NOT_FINISH)
