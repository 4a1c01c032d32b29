"""What the caller asked for, and the record of how the files were read."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from pathlib import Path


@dataclass
class Request:
    """The options of `read`. Readers add to the three lists as they go."""

    kind: str | None = None
    lag: float | None = None
    by: str = "rows"
    normalize: bool = False
    columns: tuple[str, ...] | None = None
    free_energy: bool = False
    encoding: str | None = None
    decimal: str | None = None
    rest_to: Hashable | None = None
    sheet: str | None = None
    labels: Path | None = None

    files: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """Whatever was skipped or inferred."""
    guesses: list[str] = field(default_factory=list)
    """Whatever could have been meant otherwise. These become warnings."""

    @property
    def name(self) -> str:
        """What is being read, for messages."""
        return str(self.files[0]) if self.files else "the frame"

    def agree(self, kind: str, where: str) -> None:
        """Refuse a `kind` that contradicts what the file says of itself."""
        if self.kind not in (None, kind):
            raise ValueError(
                f'{where} says that its values are of kind {kind}; leave out kind="{self.kind}"'
            )


KINDS = ("rate", "log_rate", "probability")
SAY_KIND = 'give kind="rate", kind="log_rate" or kind="probability"'
SAY_REST = 'or rest_to="lost" to send what is missing to a new absorbing state'


def shown(cell: object) -> str:
    """A user's text, quoted for a message: short, and with control characters escaped."""
    text = str(cell)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def as_names(columns: Iterable[str] | None) -> tuple[str, ...] | None:
    return None if columns is None else (columns,) if isinstance(columns, str) else tuple(columns)


def listed(cells: Iterable[object], most: int = 6) -> str:
    """The first few of a user's names, quoted."""
    names = list(cells)
    return ", ".join(map(shown, names[:most])) + (", ..." if len(names) > most else "")


def counted(count: int, noun: str) -> str:
    """The count with its noun, in the plural where that is needed."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
