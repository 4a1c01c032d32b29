"""Reading chains from files.

`text` turns bytes into cells, `tables` turns cells into a `Network`, `programs` reads the files of
other programs, and `reader` chooses among them.
"""

from firstpassage._formats.reader import read

__all__ = ["read"]
