"""The command line, which parses flags, calls the library and prints the result."""

import importlib
from typing import Any

import click

from synmnl import SynmnlError
from synmnl_retail.cli.output import BAD_INPUT, INTERRUPTED, complain
from synmnl_retail.cli.process import plain_warnings, set_up_streams

# Each is a module of `commands`, which imports anything heavy only when it runs.
_COMMANDS = ["demo", "check", "review", "reprice", "solve", "price", "explain", "plan", "fit"]


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return _COMMANDS

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command: click.Command = importlib.import_module(f"{__name__}.commands.{cmd_name}").command
        return command

    def invoke(self, ctx: click.Context) -> Any:
        """Run a command, with each warning and each foreseen failure as one plain message."""
        set_up_streams()
        with plain_warnings():
            try:
                return super().invoke(ctx)
            except SynmnlError as error:
                complain("Error", error)
                ctx.exit(BAD_INPUT)
            except MemoryError:
                raise click.ClickException("out of memory") from None
            except KeyboardInterrupt:
                click.echo("Interrupted.", err=True)
                ctx.exit(INTERRUPTED)


@click.group("synmnl", cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="synmnl", message="synmnl %(version)s")
def main() -> None:
    """Find the assortment with the highest expected profit, when products lift each other.

    Start with `synmnl demo`. Each command has its own --help.
    """
