"""Decoding: whatever was saved becomes UTF-8 with plain line ends."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from firstpassage._formats.request import Request, shown
from firstpassage._formats.text.files import read_bytes

COMMENT_MARKS = ("#", "%", "!", "//")

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = [
    *(f"cp{number}" for number in (*range(1250, 1259), 850, 866, 874, 932, 949, 950)),
    *("gb18030", "euc_jp", "koi8_r", "mac_roman"),
]
_VISIBLE = re.compile(rb'[^\s,;|"][^\n]*')
_WORD = re.compile(rb"[^\x00-\x2f\x3a-\x3f]+")


@dataclass(frozen=True)
class Line:
    """One line, without the blanks around it. `number` counts from 1, as an editor does."""

    number: int
    content: str

    @property
    def is_comment(self) -> bool:
        return self.content.startswith(COMMENT_MARKS)


@dataclass(frozen=True)
class Text:
    """A decoded file, or a sheet of a workbook."""

    path: Path | str
    data: bytes
    request: Request
    unit: str = "line"

    @property
    def name(self) -> str:
        return self.path.name if isinstance(self.path, Path) else self.path

    def at(self, line: Line) -> str:
        return f"{self.path}, {self.unit} {line.number}"

    def lines(self) -> Iterator[Line]:
        """The lines that hold more than blanks and separators."""
        end, number = 0, 1
        while found := _VISIBLE.search(self.data, end):
            start = self.data.rfind(b"\n", 0, found.start()) + 1
            number += self.data.count(b"\n", end, start)
            end = found.end()
            raw = self.data[start:end].decode()
            if bare := raw.strip():
                # Tabs stay around a row, since a leading one marks an empty cell.
                yield Line(number, bare if bare.startswith(COMMENT_MARKS) else raw.strip(" "))

    def content(self) -> Iterator[Line]:
        """The lines that are not comments."""
        return (line for line in self.lines() if not line.is_comment)

    def first(self) -> Line:
        """The first line that is not a comment."""
        for line in self.content():
            return line
        raise ValueError(f"{self.path} holds no data")


def open_text(path: Path, request: Request) -> Text:
    request.files.append(path)
    return decode(path, read_bytes(path), request)


def decode(path: Path, data: bytes, request: Request) -> Text:
    """Decode by the file's own mark, or else by the caller's word, or else by its content."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    encoding = encoding or request.encoding or _wide_encoding(data)
    if encoding is None and b"\0" not in data[:4096] and not _is_utf8(data):
        encoding = _code_page(path, data, request)
    if encoding is None:
        _refuse_nul(path, data)
    if encoding is not None or not data.isascii():
        encoding = encoding or "utf-8"
        try:
            # Joined files carry marks in the middle too.
            data = data.decode(encoding).replace("\ufeff", "").encode()
        except UnicodeError as error:
            before = data[: getattr(error, "start", 0)].decode(encoding, "replace").encode()
            raise ValueError(
                f"{path}, line {_line_count(before)}: not valid {encoding}; the file is "
                "truncated, or in another encoding: save it again as UTF-8"
            ) from None
        _refuse_nul(path, data)
    if b"\r" in data:
        # CR CR LF is what writing CR LF through a Windows text stream leaves.
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if data.endswith(b"\x1a"):  # the end-of-file mark of DOS
        data = data[:-1]
    if data.startswith(b"```"):  # copied from Markdown with its fence
        data = re.sub(rb"(?m)^```\w*[ \t]*$", b"", data)
    return Text(path, data, request)


def _refuse_nul(path: Path, data: bytes) -> None:
    if (position := data.find(b"\0")) >= 0:
        raise ValueError(
            f"{path}, line {_line_count(data[:position])}: a NUL byte, so the file is damaged "
            "or in a binary format that cannot be read; save it as CSV"
        )


def _line_count(data: bytes) -> int:
    return 1 + max(data.count(b"\n"), data.count(b"\r"))


def _is_utf8(data: bytes) -> bool:
    try:
        return data.isascii() or bool(data.decode())
    except UnicodeDecodeError:
        return False


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 without its mark shows as a zero in every other byte."""
    even, odd = data[0:512:2].count(0), data[1:512:2].count(0)
    if max(even, odd) > len(data[:512]) // 4 and min(even, odd) * 8 < max(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _code_page(path: Path, data: bytes, request: Request) -> str:
    """Guess a legacy code page. Digits and separators are alike in all, so only names can err."""
    words = list(dict.fromkeys(islice(_accented_words(data), 20_000)))
    legacy = [word for word in words if not _is_utf8(word)]
    modern = [word for word in words if _is_utf8(word)]
    # Two spellings of one name would split a state in two. Double-byte text is valid UTF-8 now
    # and then by chance, but hardly ever as Latin letters.
    if 4 * len(modern) >= len(words) or any(max(word.decode()) <= "ÿ" for word in modern):
        line = _line_count(data[: data.find(legacy[0])]) if legacy else 1
        raise ValueError(
            f"{path}, line {line}: the file mixes UTF-8 with another encoding; retype the "
            'accented text there, or name the one encoding, as in encoding="cp1252"'
        )
    encoding = "cp1252" if _looks_western(legacy) else _detected(words)
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        encoding = "latin-1"
    request.guesses.append(
        f"{path} is not UTF-8 and was read as {encoding}, which gives "
        f"{shown(legacy[0].decode(encoding, 'replace'))}; if that is misspelt, name the code "
        'page, as in encoding="cp1250"'
    )
    return encoding


def _accented_words(data: bytes) -> Iterator[bytes]:
    for found in re.finditer(rb"[\x80-\xff][^\r\n]*", data):
        before = data[max(found.start() - 100, 0) : found.start()].rpartition(b"\n")[2]
        words = _WORD.findall(before.rpartition(b"\r")[2] + found[0])
        yield from (word for word in words if not word.isascii())


def _looks_western(words: list[bytes]) -> bool:
    """Western words are mostly ASCII, and a few words are too little for statistics."""
    text = b" ".join(words).decode("cp1252", "replace")
    unusual = r"[^\x00-\x7fÀ-ÿŒœŠšŽž\u00a0¡¿ªº«»°±µ²³¼½¾·€£§©®™–—‘’“”…]|[^\x00-\x7f]{3}"
    return not re.search(unusual, text)


def _detected(words: list[bytes]) -> str:
    from charset_normalizer import from_bytes

    best = from_bytes(b" ".join(words), cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
