"""A hook for MkDocs that turns the equations into MathML, so that the manual needs no script and no network."""

import html
import re

from latex2mathml.converter import convert

EQUATION = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.S)


def on_page_content(content: str, **_: object) -> str:
    def typeset(found: re.Match[str]) -> str:
        inline = found[1] == "span"
        mathml = convert(html.unescape(found[2]), display="inline" if inline else "block")
        return str(mathml) if inline else f'<div style="margin: 1em 0; overflow-x: auto">{mathml}</div>'

    return EQUATION.sub(typeset, content)
