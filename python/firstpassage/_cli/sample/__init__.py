"""`firstpassage sample`: a run or a sweep, of a built-in model or a user's own."""

from firstpassage._cli.sample.command import sample

__all__ = ["sample"]
