"""Reading chains from files.

One way through the package: `files` gives bytes, `text` decodes them, `table` cuts them into
cells, `numbers` and `labels` interpret cells, a module for each format builds a `Network`, and
`reader` chooses that module.
"""

from firstpassage._formats.reader import read

__all__ = ["read"]
