"""The command line: arguments in, text out.

Only the command that was asked for is built, and it imports nothing heavy until it runs, so that `--help` is instant.
"""

import io
import sys
from collections.abc import Container, Sequence
from importlib import import_module
from typing import Annotated

import typer

from ilmkit._version import __version__

# Each command is the function of that name in a module of this package.
COMMANDS = {
    "analyse": ("analysing", "From a table of cases to a report, in one step."),
    "demo": ("demo", "Fit a built-in outbreak and write its report."),
    "example": ("examples", "Write a built-in study as a workbook, with its model."),
    "check": ("checking", "Say how a file was read, and what is wrong with it."),
    "fit": ("fitting", "Fit a model by MCMC."),
    "loglik": ("fitting", "The log likelihood of fully observed data."),
    "maximize": ("fitting", "Maximum likelihood estimates and AIC."),
    "summary": ("questions", "Print a saved fit."),
    "report": ("questions", "Write a fit as one HTML page."),
    "predict": ("simulating", "Check a fit against replays, or forecast."),
    "compare": ("questions", "Rank models fitted to the same data."),
    "backtest": ("backtesting", "Score models by the forecasts that they would have made."),
    "undetected": ("questions", "Who may be infected but undetected."),
    "infectors": ("questions", "Who infected whom."),
    "attribution": ("questions", "The share of infections by route."),
    "prevalence": ("questions", "How many were infected at each time."),
    "reproduction": ("questions", "Reproduction numbers."),
    "residuals": ("questions", "Test whether a model fits its data."),
    "simulate": ("simulating", "Simulate an epidemic."),
    "policies": ("simulating", "Compare ring policies, or a what-if."),
    "network": ("simulating", "Draw a random contact network."),
}


def make_app(wanted: Container[str] = COMMANDS) -> typer.Typer:
    """The program. Commands that are not `wanted` are only listed."""
    # Plain help and errors: Rich's take long to import, and read square brackets as markup.
    app = typer.Typer(
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    app.callback(invoke_without_command=True)(_program)
    for name, (module, summary) in COMMANDS.items():
        if name in wanted:
            from ilmkit.cli.command import as_command

            app.command(name, short_help=summary)(as_command(getattr(import_module(f"{__name__}.{module}"), name)))
        else:
            app.command(name, short_help=summary)(lambda: None)
    return app


def _program(
    context: typer.Context, version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False
) -> None:
    """Fit and simulate individual-level models of infectious disease.

    Start with `ilmkit analyse DATA`, or with `ilmkit demo` if you have no data to hand.
    """
    if version or context.invoked_subcommand is None:
        print(f"ilmkit {__version__}" if version else context.get_help())
        raise typer.Exit


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command and exit: with 0, with 2 for bad input, or with 130 after Ctrl-C."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # an id that the terminal cannot show must not end a run
    # Typer expands wildcards on Windows, where no shell does, only if it is left to fetch the arguments itself.
    make_app(wanted=sys.argv[1:] if arguments is None else arguments)(args=arguments, prog_name="ilmkit")
