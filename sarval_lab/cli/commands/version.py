"""Prints the software version."""

import typer

from sarval_lab.identity import software_version


def version() -> None:
    typer.echo(software_version())
