"""Writes equations as MathML, which browsers draw themselves. Sphinx's default fetches MathJax."""

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator


def _write(translator: HTML5Translator, node: nodes.math | nodes.math_block) -> None:
    is_block = isinstance(node, nodes.math_block)
    mathml = convert(node.astext(), display="block" if is_block else "inline")
    # The converter passes on, as text, a command that it does not know.
    if "\\" in mathml:
        logging.getLogger(__name__).warning("cannot convert the equation %s", node.astext(), location=node)
    if is_block:
        mathml = f'<div class="math" style="padding: 0.5em 0">{mathml}</div>'
    translator.body.append(mathml)
    raise nodes.SkipNode


def setup(app: Sphinx) -> dict[str, bool]:
    app.add_html_math_renderer("mathml", (_write, None), (_write, None))
    return {"parallel_read_safe": True}
