"""The `wardwave` command."""

import importlib
import os
import pkgutil
import sys

import typer

from shared.errors import InputError
from wardwave import commands


def build_app() -> typer.Typer:
    """Each module of `wardwave.commands` gives a `command`: a function, or a Typer group."""
    app = typer.Typer(no_args_is_help=True, add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)

    @app.callback()
    def wardwave() -> None:
        """Contact-free heart and breathing monitoring by radar. Not a certified medical device."""

    for module in pkgutil.iter_modules(commands.__path__):
        if not module.name.startswith("_"):
            command = importlib.import_module(f"{commands.__name__}.{module.name}").command
            if isinstance(command, typer.Typer):
                app.add_typer(command, name=module.name)
            else:
                app.command(module.name)(command)
    return app


def main() -> None:
    """Run the command line. Bad input ends with one message and exit status 2."""
    # The matrices here are small: worker threads would only spin, and take a Pi's other cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        build_app()(prog_name="wardwave")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
