"""PRISM's .pexp, which joins its other files, each under a comment that says what it is."""

import re
from dataclasses import replace

from firstpassage._formats.text.lines import Text

_HEADING = re.compile(
    rb"(?im)^[ \t]*#[ \t]*(transitions|states|labels|observations|reward structure|state rewards"
    rb"|transition rewards)\b[ \t]*(?:\(\w+\)|\"[^\n]*\"|[0-9]+)?:?[ \t]*$"
)


def sections(text: Text) -> list[tuple[str, Text]]:
    """Each part with its heading in lower case. Its lines keep their numbers."""
    found: list[tuple[str, int]] = []
    for match in _HEADING.finditer(text.data) if b"#" in text.data else ():
        kind, start = match[1].decode().lower(), match.start()
        if kind.endswith("rewards") and found and found[-1][0] == "reward structure":
            start = found.pop()[1]
        found.append((kind, start))
    ends = [start for _, start in found[1:]] + [len(text.data)]
    return [
        (kind, replace(text, data=b"\n" * text.data.count(b"\n", 0, start) + text.data[start:end]))
        for (kind, start), end in zip(found, ends, strict=False)
    ]
