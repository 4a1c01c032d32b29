"""Reading networks from files and frames.

`text` turns bytes into cells, `tables` turns cells into a `Network`, `programs` reads the files of
other programs, and `reader` chooses among them. `_chain.reading` makes a chain of the result.
"""
