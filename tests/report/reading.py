"""Read a page back as a person would."""

import base64
import re
from html import unescape
from xml.etree import ElementTree


def text_of(html):
    return " ".join(unescape(re.sub(r"<[^>]*>", " ", html)).split())


def sections(path):
    return dict(re.findall(r'<section id="(\w+)">(.*?)</section>', path.read_text(), re.DOTALL))


def table(html, caption=None):
    """The rows of the first table after a caption, as lists of text."""
    after = html if caption is None else html.split(f"<h3>{caption}</h3>")[1]
    rows = re.findall(r"<tr>(.*?)</tr>", after.split("</table>")[0], re.DOTALL)[1:]
    return [list(map(text_of, re.findall(r"<td.*?</td>", row, re.DOTALL))) for row in rows]


def picture_texts(html):
    pictures = re.findall(r"image/svg\+xml;base64,([^\"]+)", html)
    roots = [ElementTree.fromstring(base64.b64decode(each)) for each in pictures]
    return [each.text for root in roots for each in root.iter("{http://www.w3.org/2000/svg}text")]
