"""`read`: a chain from a file."""

import os
from collections.abc import Hashable, Sequence
from pathlib import Path

from firstpassage._chain.chain import Chain
from firstpassage._chain.networks import chain_parts, report
from firstpassage._formats.reader import load
from firstpassage._formats.request import Request, as_names


def read(
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    kind: str | None = None,
    temperature: float | None = None,
    free_energy: bool = False,
    lag: float | None = None,
    by: str = "rows",
    normalize: bool = False,
    columns: Sequence[str] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    rest_to: Hashable | None = None,
    sheet: str | None = None,
    labels: str | os.PathLike[str] | None = None,
) -> Chain:
    """Read a chain from an edge list, a matrix, or PATHSAMPLE, DISCOTRESS, PRISM or Storm files.

    Parameters
    ----------
    path
        A file, which may be compressed, or the folder of a format that has several.
    format
        "edges", "matrix", "pathsample", "discotress", "prism" or "storm". By default it is
        recognised from the path and the content.
    kind
        "rate", "log_rate" or "probability", where the file does not say.
    temperature
        For PATHSAMPLE, in the units of the energies. By default it is that of `pathdata`.
    free_energy
        For PATHSAMPLE networks written with FREEENERGY, whose rates have no factor 1/2π.
        It is not needed if `pathdata` has that keyword.
    lag
        The length of a step in discrete time, 1 unless the file gives it.
    by
        "columns" for a matrix whose entry [i, j] leads from j to i.
    normalize
        Scale each state's probabilities, or counts, to total 1.
    columns
        An edge list's names for its source, destination and value, if they are unusual.
    encoding
        The code page of text that is not Unicode.
    decimal
        "." or ",", for numbers such as 1,234 that could be read either way.
    rest_to
        The label of an absorbing state that takes whatever a row lacks of its total.
    sheet
        The name of a workbook's sheet. By default it is the first that holds a network.
    labels
        A file that names groups of states: a .lab, or lines of a state and its group.

    Raises
    ------
    ValueError
        If the file is broken or ambiguous, or an option contradicts it. The message says where
        the problem is and how to fix it.
    OSError, MemoryError
        If the file cannot be opened, or would not fit in memory.

    Warns
    -----
    UserWarning
        If something could have been meant otherwise, or could change the answer and was not used.
        What was safely skipped or inferred is logged at level INFO to the logger "firstpassage".

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "rates.csv")
    ...     _ = path.write_text("from,to,rate\\nopen,shut,4\\nshut,open,1\\n")
    ...     chain = fp.read(path)
    >>> chain.first_passage("shut").mean("open")
    0.25
    """
    request = Request(
        kind, lag, by, normalize, as_names(columns), free_energy, encoding, decimal, rest_to, sheet
    )
    request.labels = None if labels is None else Path(labels)
    network = load(Path(path), format, request, [] if temperature is None else [temperature])
    chain = Chain._of(*chain_parts(network, temperature))
    report(request)
    return chain
