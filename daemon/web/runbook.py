"""docs/runbook.md as a page, so that an alert can link to its entry on the daemon that raised it."""

import re
from functools import cache
from pathlib import Path

from markdown_it import MarkdownIt
from markdown_it.token import Token

_IN_WHEEL = Path(__file__).with_name("runbook.md")  # pyproject.toml has the build put it there
_IN_CHECKOUT = Path(__file__).parents[2] / "docs/runbook.md"


@cache
def runbook_html() -> str:
    markdown = MarkdownIt("commonmark", {"html": False}).enable("table")
    tokens = markdown.parse((_IN_WHEEL if _IN_WHEEL.exists() else _IN_CHECKOUT).read_text(encoding="utf-8"))
    for place, token in enumerate(tokens):
        if token.type == "heading_open":
            token.attrSet("id", _anchor(tokens[place + 1].content))
        if token.children:
            token.children = _with_pages_named(token.children)
    return str(markdown.renderer.render(tokens, markdown.options, {}))


def _anchor(heading: str) -> str:
    """A heading's anchor, made as repository hosts make it, so that the same link works on their copy."""
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")


def _with_pages_named(inline: list[Token]) -> list[Token]:
    """The other pages of the docs are not served, so a link to one becomes its file's name."""
    kept, page = [], None
    for token in inline:
        if token.type == "link_open" and (link := re.match(r"[\w-]+\.md", str(token.attrGet("href")))):
            page = link[0]
        elif token.type == "link_close" and page:
            kept.append(Token("text", "", 0, content=f" (docs/{page})"))
            page = None
        else:
            kept.append(token)
    return kept
