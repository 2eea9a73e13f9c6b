"""The command line: arguments in, text out.

Modules here import nothing heavy until a command runs, so that `--help` is instant.
"""

import io
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from ilmkit._version import __version__
from ilmkit.cli import checking, demo, fitting, questions, simulating
from ilmkit.cli.command import as_command

# Plain help and errors: Rich's take long to import, and read square brackets as markup.
app = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)

for _function in (
    demo.demo,
    checking.check,
    fitting.fit,
    fitting.loglik,
    fitting.maximize,
    questions.summary,
    questions.report,
    simulating.predict,
    questions.compare,
    questions.undetected,
    questions.infectors,
    questions.reproduction,
    questions.residuals,
    simulating.simulate,
    simulating.policies,
    simulating.network,
):
    app.command(short_help=(_function.__doc__ or "").split("\n")[0])(as_command(_function))


@app.callback(invoke_without_command=True)
def _options(
    context: typer.Context, version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False
) -> None:
    """Fit and simulate individual-level models of infectious disease.

    Start with `ilmkit demo`.
    """
    if version or context.invoked_subcommand is None:
        print(f"ilmkit {__version__}" if version else context.get_help())
        raise typer.Exit


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command and exit: with 0, with 2 for bad input, or with 130 after Ctrl-C."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # an id that the terminal cannot show must not end a run
    app(args=arguments, prog_name="ilmkit")
