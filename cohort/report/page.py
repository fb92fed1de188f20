"""A page as one HTML file."""

import base64
import re
from functools import cache
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined, Template
from markupsafe import Markup, escape

from cohort.report.blocks import Page
from cohort.store.atomic import write_text
from cohort.text import printable
from cohort.version import OUTPUT_FORMAT


def write_page(path: Path, page: Page) -> None:
    sections = [section for section in page.sections if section.blocks]
    html = _template().render(page=page, sections=sections, format_version=OUTPUT_FORMAT)
    write_text(path, html)


@cache
def _template() -> Template:
    environment = Environment(
        loader=PackageLoader("cohort.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.filters |= {
        "prose": _prose,
        "kind": lambda block: type(block).__name__,
        "base64": lambda content: base64.b64encode(content).decode(),
    }
    return environment.get_template("page.html")


def _prose(text: str) -> Markup:
    """Backticks mark code. The text is escaped first, so no other tag can arise."""
    return Markup(re.sub(r"`([^`]+)`", r"<code>\1</code>", str(escape(printable(text)))))
