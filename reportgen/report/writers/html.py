"""One self-contained HTML file, which is also the source of the PDF."""

import base64
from collections.abc import Sequence
from html import escape

from markupsafe import Markup

from reportgen.report import markup
from reportgen.report.document import (
    Block,
    Cell,
    Code,
    Contents,
    Document,
    Figure,
    Heading,
    Inline,
    Items,
    Paragraph,
    Quote,
    Table,
)
from reportgen.report.templates import Templates

PAGE = "page.html.j2"
CELL_PADDING = 0.45


def html(document: Document, templates: Templates) -> str:
    context = {
        "title": markup.printable(document.title),
        "subtitle": document.subtitle,
        "authors": list(document.authors),
        "paper": document.paper,
        "stylesheet": Markup(templates.stylesheet()),
        "body": Markup(_blocks(document.blocks, document)),
    }
    with templates.blamed(PAGE):
        page = templates.html.get_template(PAGE).render(context)
    return templates.self_contained(page) if PAGE in templates.overridden else page


def _inline(runs: Inline) -> str:
    pieces = []
    for run in runs:
        text = escape(run.text, quote=False)
        for style in sorted(run.styles):
            text = f"<{style}>{text}</{style}>"
        pieces.append(f'<a href="{escape(run.link)}">{text}</a>' if run.link else text)
    return "".join(pieces)


def _text(markdown: str) -> str:
    return _inline(markup.inline(markdown))


def _blocks(blocks: Sequence[Block], document: Document) -> str:
    return "\n".join(_block(block, document) for block in blocks)


def _block(block: Block, document: Document) -> str:
    match block:
        case Heading(level, text, anchor, number):
            target = f' id="{anchor}"' if anchor else ""
            return f"<h{level + 1}{target}>{_number(number)}{_inline(text)}</h{level + 1}>"
        case Paragraph(text, role):
            return f'<p class="{role}">{_inline(text)}</p>' if role else f"<p>{_inline(text)}</p>"
        case Items(items, start):
            inner = "".join(f"<li>{_blocks(item, document)}</li>" for item in items)
            return f"<ul>{inner}</ul>" if start is None else f'<ol start="{start}">{inner}</ol>'
        case Quote(inner_blocks):
            return f"<blockquote>{_blocks(inner_blocks, document)}</blockquote>"
        case Code(code):
            return f"<pre>{escape(code, quote=False)}</pre>"
        case Contents():
            links = (
                f'<li><a href="#{h.anchor}">{_number(h.number)}{_inline(h.text)}</a></li>'
                for h in document.sections
            )
            return (
                f'<nav aria-label="Contents"><p class="heading">Contents</p><ol>{"".join(links)}</ol></nav>'
            )
        case Figure():
            source = base64.b64encode(block.drawing.svg).decode()
            alt = escape(f"{markup.plain(block.caption)}. {markup.plain(block.notes)}")
            image = f'<img src="data:image/svg+xml;base64,{source}" alt="{alt}">'
            return f'<figure id="{block.anchor}">{_caption(block)}<div class="scroll">{image}</div>{_notes(block)}</figure>'
    return _table(block)


def _number(number: str) -> str:
    return f'<span class="number">{number}</span> ' if number else ""


def _caption(exhibit: Table | Figure) -> str:
    return (
        f"<figcaption><b>{escape(exhibit.name)}.</b> {_text(exhibit.caption)}</figcaption>"
        if exhibit.key
        else ""
    )


def _notes(exhibit: Table | Figure) -> str:
    return f'<p class="notes">{_text(exhibit.notes)}</p>' if exhibit.notes else ""


def _table(table: Table) -> str:
    is_text = table.text_columns()
    columns = "".join(f'<col style="width:{share:.1%}">' for share in table.widths or ())
    head = "".join(
        "<tr>"
        + "".join(
            f'<th scope="col"{"" if is_text[i] else " class=centred"}>{_text(cell.text)}</th>'
            for i, cell in enumerate(cells)
        )
        + "</tr>"
        for cells in table.header
    )
    body = "\n".join(
        f'<tr class="{row.kind}">' + "".join(map(_cell, row.cells, padding)) + "</tr>"
        for row, padding in zip(table.rows, table.padding(), strict=True)
    )
    narrow = (
        table.columns <= 4
        and not table.widths
        and all(sum(len(c.text) for c in r.cells) < 90 for r in table.rows)
    )
    classes = " ".join(
        name for name, holds in (("long", table.long), ("prose", table.widths), ("narrow", narrow)) if holds
    )
    target = f' id="{table.anchor}"' if table.key else ""
    grid = f"<table><colgroup>{columns}</colgroup><thead>{head}</thead><tbody>{body}</tbody></table>"
    return f'<figure{target} class="{classes}">{_caption(table)}<div class="scroll">{grid}</div>{_notes(table)}</figure>'


def _cell(cell: Cell, padding: tuple[float, float]) -> str:
    if cell.kind == "number":
        left, right = (CELL_PADDING + digits / 2 for digits in padding)  # A digit is half an em wide.
        return f'<td class="number" style="padding-left:{left:.2f}em;padding-right:{right:.2f}em">{escape(cell.text)}</td>'
    span = f' colspan="{cell.span}"' if cell.span > 1 else ""
    kind = {"text": "", "verdict": f' class="verdict {cell.value}"', "centred": ' class="centred"'}[cell.kind]
    return f"<td{span}{kind}>{_text(cell.text)}</td>"
