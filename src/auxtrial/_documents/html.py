"""Blocks as HTML that needs no other file."""

from __future__ import annotations

import base64
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any

from auxtrial._documents.blocks import Block, Document
from auxtrial._text import printable


@cache
def _templates() -> Any:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("auxtrial._documents", "templates"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
    )
    environment.filters["plain"] = printable
    environment.filters["kind"] = lambda block: type(block).__name__
    return environment


def as_page(document: Document, drawings: Mapping[str, bytes]) -> str:
    """`drawings` holds each figure as SVG. It is embedded as an image, where nothing in it can run."""
    images = {name: base64.b64encode(svg).decode() for name, svg in drawings.items()}
    return str(
        _templates()
        .get_template("page.html")
        .render(document=document, blocks=document.blocks, images=images)
    )


def as_fragment(blocks: Iterable[Block]) -> str:
    """For a notebook, which brings its own style. Figures are left out."""
    return f"<div>{_templates().get_template('blocks.html').render(blocks=blocks, images=None)}</div>"
