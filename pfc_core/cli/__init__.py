"""The `pfc` command. Each subcommand imports what it needs only when it runs."""

from typing import Any

import click

from pfc_core import __version__
from pfc_core.cli.check import check
from pfc_core.cli.export import export
from pfc_core.cli.init import init
from pfc_core.cli.results import clean, status
from pfc_core.cli.run import run
from pfc_core.cli.scheme import scheme
from pfc_core.errors import PFCError, explain


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (PFCError, OSError) as error:
            raise click.ClickException(explain(error)) from None


@click.group(
    cls=_Commands,
    commands=[init, check, run, status, export, clean, scheme],
    context_settings={"show_default": True},
)
@click.version_option(__version__)
def main() -> None:
    """Phase-field-crystal simulations and sweeps."""
