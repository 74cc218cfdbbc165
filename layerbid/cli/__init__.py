"""The command line: arguments in, one call, output out.

Commands import what they need when they run, so that `--help` answers at once.
"""

import faulthandler
import sys
import traceback
import warnings
from contextlib import suppress
from typing import Annotated

import typer

from layerbid import __version__
from layerbid.cli import experiments, learning, tools, verdicts
from layerbid.cli.output import ViolationError
from layerbid.cli.running import INTERRUPTED
from layerbid.cli.topics import CommandByTopic
from layerbid.errors import AssumptionWarning, InputError, LayerbidError

VIOLATION, BAD_INPUT, COULD_NOT_FINISH = 1, 2, 3

app = typer.Typer(
    help="Can anyone gain by lying? Audits auctions for layered multicast.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _command in (
    verdicts.audit,
    verdicts.prove,
    verdicts.repair,
    tools.run,
    tools.search,
    tools.compare,
    tools.replay,
    learning.train,
    learning.equilibrium,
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
    # A crash in compiled code then shows its stack, if there is a real file to show it on.
    with suppress(OSError, ValueError):
        faulthandler.enable(all_threads=False)
    with warnings.catch_warnings():
        warnings.simplefilter("default", AssumptionWarning)
        warnings.showwarning = lambda message, *_, **__: _complain(f"note: {message}")
        try:
            app(arguments, prog_name="layerbid")
        except LayerbidError as error:
            _complain(f"error: {error}")
            sys.exit(BAD_INPUT if isinstance(error, InputError) else COULD_NOT_FINISH)
        except ViolationError:
            sys.exit(VIOLATION)
        except SystemExit as stopped:
            from_a_mechanism = ("layerbid.mechanisms.", "layerbid.experiments.")
            frames = (frame for frame, _ in traceback.walk_tb(stopped.__traceback__))
            if any(str(x.f_globals.get("__name__")).startswith(from_a_mechanism) for x in frames):
                _complain(f"error: a mechanism raised {stopped!r}, which is no verdict")
                sys.exit(COULD_NOT_FINISH)
            # Typer and Rich exit with 1 when their reader goes away.
            sys.exit(
                stopped.code
                if stopped.code in (None, 0, BAD_INPUT, INTERRUPTED)
                else COULD_NOT_FINISH
            )
        except Exception:
            traceback.print_exc()
            _complain("error: layerbid itself failed, which is no verdict on any mechanism")
            sys.exit(COULD_NOT_FINISH)
