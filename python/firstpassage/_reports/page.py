"""A report's parts, and how they become an HTML page, picture files and plain text."""

from __future__ import annotations

import base64
import io
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING

from firstpassage._native import VERSION
from firstpassage.analysis._digest import CannotEstimate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PAGE = "report.html"
FIGURES = "figures"

_PANEL_INCHES = (5.2, 4.2)
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2128; background: #fff;
       max-width: 68rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere; }
h1 { font-size: 1.7rem; }
h2 { font-size: 1.3rem; margin-top: 2.5rem; border-bottom: 1px solid #d0d7de; }
p { max-width: 50rem; }
.warning { background: #fff4d6; border-left: 4px solid #bf8700; padding: .6rem 1rem; }
.table { overflow-x: auto; margin: 1.5rem 0; }
.table p { font-weight: 600; margin: 0 0 .3rem; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; white-space: nowrap; }
th, td { padding: .2rem 1.6rem .2rem 0; text-align: left; }
th { border-bottom: 1px solid #57606a; font-weight: 500; }
td { vertical-align: top; }
table.wraps td:last-child { white-space: normal; }
tbody tr:nth-child(even) { background: #f6f8fa; }
dl { display: grid; grid-template-columns: auto 1fr; gap: .4rem 1.2rem; max-width: 58rem; }
dt { font-weight: 600; overflow-wrap: normal; }
dd { margin: 0; white-space: pre-line; }
figure { display: inline-block; vertical-align: top; width: 32rem; max-width: 100%;
         margin: 1rem 1rem 1rem 0; }
figure.wide { width: 66rem; }
img { width: 100%; }
figcaption, footer { font-size: .875rem; color: #57606a; }
footer { margin-top: 3rem; }
"""


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Note:
    text: str
    warning: bool = False


@dataclass(frozen=True)
class Table:
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    wraps: bool = False
    """Whether the last column may run over several lines of the page."""

    def __str__(self) -> str:
        lines = [self.header, *self.rows] if self.header else [*self.rows]
        widths = [max(map(len, cells)) for cells in zip(*lines, strict=True)]
        if self.header:
            lines.insert(1, ["-" * width for width in widths])
        text = ("   ".join(map(str.ljust, line, widths)).rstrip() for line in lines)
        return "\n".join([self.caption, *text] if self.caption else text)


@dataclass(frozen=True)
class Facts:
    """Topics, each with a few sentences."""

    entries: Sequence[tuple[str, str]]

    def __str__(self) -> str:
        lines = (f"{topic}: {text}" for topic, text in self.entries)
        return "\n".join(textwrap.fill(line, 100, subsequent_indent="    ") for line in lines)


@dataclass(frozen=True)
class Picture:
    name: str
    caption: str
    draw: Callable[[Axes], object]
    wide: bool = False


Block = Heading | Note | Table | Facts | Picture


def write_page(folder: Path, title: str, blocks: Sequence[Block]) -> Path:
    """Write the page, and each of its pictures as PNG and PDF."""
    footer = f"Errors are one standard error. The figures are also in {FIGURES}/, as PNG and PDF."
    text = as_html(title, blocks, footer, lambda each: save_figure(folder, each.name, [each]))
    folder.mkdir(parents=True, exist_ok=True)
    (folder / PAGE).write_text(text, encoding="utf-8", errors="backslashreplace")
    return folder / PAGE


def as_html(
    title: str, blocks: Sequence[Block], footer: str, png: Callable[[Picture], bytes]
) -> str:
    """Return a page that needs no other file. `png` draws a picture."""
    body = "\n".join(_html(block, png) for block in blocks)
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<link rel="icon" href="data:,">\n<title>{escape(title)}</title>\n'
        f"<style>{_STYLE}</style>\n</head>\n<body>\n<h1>{escape(title)}</h1>\n{body}\n"
        f"<footer>Made by firstpassage {VERSION}. {escape(footer)}</footer>\n</body>\n</html>\n"
    )


def save_figure(folder: Path, name: str, pictures: Sequence[Picture]) -> bytes:
    """Save one picture, or several as lettered panels two abreast, and return the PNG."""
    import matplotlib
    from matplotlib.figure import Figure

    columns = min(len(pictures), 2)
    rows = -(-len(pictures) // columns)
    # Journals refuse Type 3 fonts, and TeX would read users' text as commands.
    with matplotlib.rc_context({"pdf.fonttype": 42, "text.usetex": False}):
        size = (columns * _PANEL_INCHES[0], rows * _PANEL_INCHES[1])
        figure = Figure(figsize=size, layout="constrained")
        for rank, picture in enumerate(pictures):
            ax = figure.add_subplot(rows, columns, rank + 1)
            picture.draw(ax)
            if len(pictures) > 1:
                ax.set_title(f"({chr(ord('a') + rank)})", loc="left", x=-0.12)
        # Legends stand under their panels, and a long one must not squeeze its panel.
        legends = filter(None, (ax.get_legend() for ax in figure.axes))
        tallest = max((each.get_window_extent().height for each in legends), default=0)
        figure.set_figheight(size[1] + rows * tallest / figure.dpi)
        png = io.BytesIO()
        figure.savefig(png, format="png", dpi=200)
        (folder / FIGURES).mkdir(parents=True, exist_ok=True)
        (folder / FIGURES / f"{name}.png").write_bytes(png.getvalue())
        # The PNG has settled the layout, which costs as much as drawing.
        figure.set_layout_engine("none")
        figure.savefig(folder / FIGURES / f"{name}.pdf", metadata={"CreationDate": None})
    return png.getvalue()


def as_text(blocks: Sequence[Block]) -> str:
    """Return the headings, tables, facts and warnings, for a terminal."""
    parts = []
    for block in blocks:
        if isinstance(block, Table | Facts):
            parts.append(str(block))
        elif isinstance(block, Heading):
            parts.append(f"== {block.text} ==")
        elif isinstance(block, Note) and block.warning:
            parts.append(block.text)
    return "\n\n".join(parts)


def _html(block: Block, png: Callable[[Picture], bytes]) -> str:
    match block:
        case Heading(text):
            return f"<h2>{escape(text)}</h2>"
        case Note(text, warning):
            return f"<p{_class('warning', warning)}>{escape(text)}</p>"
        case Table(caption, header, rows, wraps):
            title = f"<p>{escape(caption)}</p>\n" if caption else ""
            head = f"<thead>{_row('th', header)}</thead>\n" if header else ""
            body = "\n".join(_row("td", row) for row in rows)
            return (
                f'<div class="table">{title}<table{_class("wraps", wraps)}>\n'
                f"{head}<tbody>\n{body}\n</tbody>\n</table></div>"
            )
        case Facts(entries):
            items = (f"<dt>{escape(topic)}</dt><dd>{escape(text)}</dd>" for topic, text in entries)
            return "<dl>" + "\n".join(items) + "</dl>"
        case Picture(name, caption, _, wide):
            try:
                data = base64.b64encode(png(block)).decode()
            except CannotEstimate as reason:
                return _html(Note(f"No figure {name}: {reason}.", warning=True), png)
            return (
                f"<figure{_class('wide', wide)}>"
                f'<img alt="{escape(name)}" src="data:image/png;base64,{data}">'
                f"<figcaption>{escape(caption)}</figcaption></figure>"
            )


def _class(name: str, applies: bool) -> str:
    return f' class="{name}"' if applies else ""


def _row(tag: str, cells: Sequence[str]) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"
