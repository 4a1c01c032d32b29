"""Files with a keyword and its arguments on each line: pathdata and input.kmc."""

import math
import re
from pathlib import Path

import polars as pl

from firstpassage._formats.request import Request
from firstpassage._formats.text.lines import open_text
from firstpassage._formats.text.numbers import parse_integers, parse_numbers


class Keywords:
    """Each keyword with its place and its arguments. Of a repeated one, the last counts."""

    def __init__(self, path: Path | None, request: Request) -> None:
        self.path = path
        self._found: dict[str, tuple[str, list[str]]] = {}
        if path and path.stat().st_size:
            text = open_text(path, request)
            for line in text.content():
                if words := re.split("[!#]", line.content)[0].replace('"', " ").split():
                    self._found.pop(words[0].upper(), None)
                    self._found[words[0].upper()] = (text.at(line), words[1:])

    def __contains__(self, keyword: str) -> bool:
        return keyword in self._found

    def last(self, *synonyms: str) -> str | None:
        return next((word for word in reversed(self._found) if word in synonyms), None)

    def at(self, keyword: str) -> str:
        return self._found[keyword][0]

    def word(self, keyword: str, position: int = 0) -> str | None:
        words = self._found[keyword][1] if keyword in self else []
        return words[position] if position < len(words) else None

    def count(self, keyword: str, position: int = 0) -> int:
        cell = pl.Series([self.word(keyword, position)], dtype=pl.String)
        return int(parse_integers(cell, lambda _: self.at(keyword), f"count of {keyword}")[0])

    def number(self, keyword: str, *, positive: bool = False) -> float:
        cell, where = pl.Series([self.word(keyword)], dtype=pl.String), self.at(keyword)
        value = float(parse_numbers(cell, lambda _: where, f"value of {keyword}").values[0])
        if not (0 if positive else -math.inf) < value < math.inf:
            rule = "positive and finite" if positive else "finite"
            raise ValueError(f"{where}: {keyword} is {value:g}; it must be {rule}")
        return value
