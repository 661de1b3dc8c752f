"""The `segcut` command. Its modules import nothing heavy, so that `--help` is instant."""

from segcut.cli.app import main

__all__ = ["main"]
