"""A hook of MkDocs that turns formulas into MathML, which browsers draw with no script."""

import html
import re

from latex2mathml.converter import convert
from mkdocs.plugins import get_plugin_logger

# Arithmatex finds $...$ and $$...$$ in the Markdown, and leaves them as \(...\) and \[...\].
FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
LEFT_OVER = re.compile(r"\\[A-Za-z]+|<mi>&</mi>")  # of what the converter does not know

log = get_plugin_logger("mathematics")


def on_page_content(content: str, **_: object) -> str:
    return FORMULA.sub(_as_mathml, content)


def _as_mathml(found: re.Match[str]) -> str:
    tag, latex = found[1], html.unescape(found[2])
    latex = latex.replace("{aligned}", "{align*}")  # the converter knows only the second
    mathml = convert(latex, display="block" if tag == "div" else "inline")
    if unknown := LEFT_OVER.findall(mathml):
        log.warning("MathML cannot be made of %s in %s", unknown, latex)
    return f'<{tag} class="arithmatex">{mathml}</{tag}>'
