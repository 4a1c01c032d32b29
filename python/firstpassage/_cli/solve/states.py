"""From the words after --target, --start and --avoid to states."""

import csv
import difflib
import os
import re
import unicodedata
from functools import cached_property

import numpy as np

from firstpassage._chain import Chain
from firstpassage._formats.request import shown
from firstpassage._formats.text.numbers import Indices


class Names:
    """The labels and groups of a network, as they can be typed."""

    def __init__(self, chain: Chain) -> None:
        self.states, self.groups = chain.states, chain._labels.groups
        self.numbered = self.states.dtype.kind in "iu"

    def resolve(self, options: list[str], flag: str) -> Indices:
        """The positions of the states that these words name."""
        found = [np.empty(0, np.int64)]
        for option in map(_as_typed, options):
            # A label may itself hold a comma.
            whole = self._find(option.strip())
            if whole is not None:
                found.append(whole)
                continue
            cells = next(csv.reader([option.replace("\n", ",")], skipinitialspace=True))
            for word in filter(None, map(str.strip, cells)):
                states = self._find(word)
                if states is None:
                    raise ValueError(
                        f"{flag}: no state or group is named {shown(word)}; {self._hint(word)}"
                    )
                found.append(states)
        positions = np.unique(np.concatenate(found))
        if options and not len(positions):
            raise ValueError(
                f"{flag} {shown(','.join(options))} holds no states; name at least one"
            )
        return positions

    def _find(self, word: str) -> Indices | None:
        found = self._named(word)
        negated = re.fullmatch(r"(?:\\?!|~|not[: ])\s*(.+)", word)
        if found is None and negated and (others := self._named(negated[1])) is not None:
            return np.setdiff1d(np.arange(len(self.states)), others)
        return found

    def _named(self, word: str) -> Indices | None:
        if word in self.groups:
            return np.asarray(self.groups[word], np.int64)
        if self.numbered:
            match = re.fullmatch(r"(-?(?:0|[1-9][0-9]{0,18}))(?:\.0+)?", word)
            found = np.flatnonzero(self.states == int(match[1])) if match else np.empty(0, np.int64)
            return found if len(found) else None
        position = self._by_name.get(unicodedata.normalize("NFC", word))
        return None if position is None else np.array([position])

    @cached_property
    def _by_name(self) -> dict[str, int]:
        return {unicodedata.normalize("NFC", str(name)): k for k, name in enumerate(self.states)}

    def _hint(self, word: str) -> str:
        names = [*self.groups, *([] if self.numbered else self._by_name)]
        nearest = _nearest(word.lstrip("!~"), names)
        if self.numbered and re.fullmatch(r"[+-]?[0-9]{1,30}", word):
            distance = np.abs(self.states - float(word))
            nearest = [str(state) for state in np.sort(self.states[np.argsort(distance)[:3]])]
        hints = [f"the nearest are {', '.join(map(shown, nearest))}"] if nearest else []
        if self.numbered:
            hints.append(f"states run from {self.states.min()} to {self.states.max()}")
        elif not nearest:
            hints.append(f"states include {', '.join(map(shown, self.states[:8]))}")
        if self.groups:
            hints.append(f"the groups are {', '.join(map(shown, list(self.groups)[:20]))}")
        return "; ".join(hints)


def _nearest(word: str, names: list[str]) -> list[str]:
    key = word.casefold()
    if len(names) > 20_000:
        # difflib takes seconds on a million, so keep those that share the most pairs of letters.
        pairs = {key[k : k + 2] for k in range(min(len(key), 12))}
        names = sorted(names, key=lambda name: -sum(map(name.casefold().__contains__, pairs)))[
            :20_000
        ]
    spellings: dict[str, list[str]] = {}
    for name in names:
        spellings.setdefault(name.casefold(), []).append(name)
    close = difflib.get_close_matches(key, spellings, n=3, cutoff=0.5)
    return [name for match in close for name in spellings[match]][:3]


def _as_typed(option: str) -> str:
    """Under an ASCII locale, the UTF-8 of an argument arrives undecoded."""
    if re.search("[\udc80-\udcff]", option):
        return os.fsencode(option).decode(errors="replace")
    return option
