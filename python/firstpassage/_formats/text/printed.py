"""Tables copied from a screen: Markdown, and the printed frames and arrays of Python and R."""

import re
from dataclasses import replace

from firstpassage._formats.text.lines import Text

_RULE = r"[ \t|+:=─-╿-]*(?:---|===|──|══|:-|-:)[ \t|+:=─-╿-]*"
_TYPE = r"(?:<[a-z]{3,4}>|str|cat|enum|[fiu](?:8|16|32|64))"
_TYPES = rf"[ \t|│┆]*{_TYPE}(?:[ \t|│┆]+{_TYPE})+[ \t|│┆]*"
_SIZE = r"shape: \([\d_]+, [\d_]+\)|\[\d+ rows x \d+ columns\]"
_DECORATION = re.compile(rf"^(?:{_RULE}|{_TYPES}|{_SIZE})$", re.MULTILINE)
_R_INDEX = re.compile(r"\[(\d+),\]|\[,(\d+)\]")
_ARRAY = re.compile(r"\s*(?:(?:np\.)?(?:array|matrix)\()?\[\s*\[")
_ELIDED = re.compile(
    r"(?:^|[ \t|│┆])(?:\.\.\.|…)(?:$|[ \t,|│┆])|^# .{0,6}\d+ more rows", re.MULTILINE
)
_MOST = 2**24
"""No table that was printed is larger, in bytes."""


def undecorated(text: Text) -> Text:
    """The text without rules, frames and brackets. Every line keeps its number."""
    top = text.data[:8192].decode(errors="ignore")
    lines = [line for line in top.split("\n")[:12] if len(line) < 2000]
    framed = any(_DECORATION.match(line) for line in lines)
    array = _ARRAY.match(top)
    if not (framed or array or _R_INDEX.search(top)) or len(text.data) > _MOST:
        return text
    content = text.data.decode()
    if elided := _ELIDED.search(content):
        raise ValueError(
            f"{text.path}, line {content.count(chr(10), 0, elided.end() - 1) + 1}: the table was "
            "printed with parts left out; save the whole of it as CSV"
        )
    if array:
        # NumPy wraps long rows, and a list may be on one line, so only brackets end rows.
        rows = re.findall(r"\[([^\[\]]*)\]", content)
        content = "".join(" ".join(row.replace(",", " ").split()) + "\n" for row in rows)
    content = _R_INDEX.sub(lambda match: match[1] or match[2], _DECORATION.sub("", content))
    content = re.sub("[│┆┃║]", "|", content)
    content = re.sub(r"(?m)^[ \t]*\|(.*)\|[ \t]*$", r"\1", content)
    return replace(text, data=content.encode())
