"""The files of one network, whose names may share a prefix or a suffix, as in lj38.min.data."""

import re
from dataclasses import dataclass
from pathlib import Path

from firstpassage._formats.text.files import find, plain_name


@dataclass(frozen=True)
class Family:
    folder: Path
    prefix: str
    role: str
    """The usual name of the file that the family was known by."""
    suffix: str

    @classmethod
    def of(cls, path: Path, roles: tuple[str, ...]) -> "Family | None":
        name = path.name[: len(plain_name(path))]
        for role in roles:
            pattern = rf"(|.*[\W_]){re.escape(role)}(|[\W_].*|[0-9]+)"
            if match := re.fullmatch(pattern, name, re.IGNORECASE):
                return cls(path.parent, match[1], role, match[2])
        return None

    @classmethod
    def heads(cls, entries: list[Path], roles: tuple[str, ...]) -> list[Path]:
        """One file of each network in a folder. One with the usual names hides the others."""
        plain = [entry for role in roles[:4] for entry in entries if plain_name(entry) == role]
        if plain := [entry for entry in plain if ".dat" in plain_name(entry)]:
            return plain[:1]
        families = ((entry, cls.of(entry, roles[:1])) for entry in entries)
        return [entry for entry, family in families if family and family.is_evident(roles)]

    @property
    def is_plain(self) -> bool:
        return not (self.prefix or self.suffix)

    def is_evident(self, roles: tuple[str, ...]) -> bool:
        """Whether the names alone show the format. min.data.csv may be anything."""
        table = self.suffix.lower().endswith((".csv", ".tsv", ".xlsx", ".parquet"))
        return self.is_plain or (not table and any(map(self.own_or_plain, roles[:2])))

    def name(self, role: str) -> str:
        return f"{self.prefix}{role}{self.suffix}"

    def own(self, role: str) -> Path | None:
        return find(self.folder, self.name(role))

    def own_or_plain(self, role: str) -> Path | None:
        return self.own(role) or find(self.folder, role)

    def need(self, role: str, reason: str) -> Path:
        if path := self.own(role):
            return path
        raise ValueError(f"{self.folder} has no {self.name(role)}, which {reason}")
