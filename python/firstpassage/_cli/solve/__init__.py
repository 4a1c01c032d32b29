"""`firstpassage solve`: one question about the network in a file."""

from firstpassage._cli.solve.command import solve

__all__ = ["solve"]
