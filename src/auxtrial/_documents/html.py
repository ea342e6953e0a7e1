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


def _images(drawings: Mapping[str, bytes]) -> dict[str, str]:
    """`drawings` holds each figure as SVG. It is embedded as an image, where nothing in it can run."""
    return {name: base64.b64encode(svg).decode() for name, svg in drawings.items()}


def as_page(document: Document, drawings: Mapping[str, bytes]) -> str:
    page = _templates().get_template("page.html")
    return str(page.render(document=document, blocks=document.blocks, images=_images(drawings)))


def as_fragment(blocks: Iterable[Block], drawings: Mapping[str, bytes] | None = None) -> str:
    """For a notebook or a page that brings its own style. Without `drawings`, figures are left out."""
    images = None if drawings is None else _images(drawings)
    return f"<div>{_templates().get_template('blocks.html').render(blocks=blocks, images=images)}</div>"
