"""Results as HTML, for a notebook. All text is escaped here, since it may hold users' names."""

from collections.abc import Iterable, Sequence
from html import escape


def table(
    rows: Iterable[Sequence[str]], header: Sequence[str] = (), is_numeric: Sequence[bool] = ()
) -> str:
    """Numeric columns are aligned to the right. With no header, each row begins with its name."""

    def line(cells: Sequence[str], headings: int) -> str:
        parts = []
        for j, cell in enumerate(cells):
            tag = "th" if j < headings else "td"
            side = "right" if is_numeric and is_numeric[j] else "left"
            style = f"text-align: {side}; white-space: pre-wrap"
            parts.append(f'<{tag} style="{style}">{escape(cell)}</{tag}>')
        return f"<tr>{''.join(parts)}</tr>"

    head = f"<thead>{line(header, len(header))}</thead>" if header else ""
    body = "".join(line(row, 0 if header else 1) for row in rows)
    return f'<table style="margin-left: 0">{head}<tbody>{body}</tbody></table>'


def paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def title(text: str) -> str:
    return f"<p><strong>{escape(text)}</strong></p>"


def output(*parts: str) -> str:
    """The classes keep a notebook from reading the text between two dollar signs as a formula."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
