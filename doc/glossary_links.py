"""Link the first use on each page of every word that the glossary defines."""

import re
from pathlib import Path

from docutils import nodes
from sphinx import addnodes

_SOURCE = (Path(__file__).parent / "guide" / "glossary.rst").read_text("utf-8")
_TERMS = re.findall(r"^ {3}(\w.*)$", _SOURCE, re.MULTILINE)
_PROSE = nodes.paragraph, nodes.emphasis, nodes.strong


def _link(term, content, page):
    options = {"refdomain": "std", "reftype": "term", "refdoc": page}
    return addnodes.pending_xref(
        "", content, reftarget=term, refexplicit=True, **options
    )


def _is_in_table(node):
    return node is not None and (type(node) is nodes.table or _is_in_table(node.parent))


def _link_first(term, tree, page):
    stem = r"\s+".join(term.removesuffix("e").split())
    word = re.compile(rf"(?<![\w-]){stem}(e|es|s|ed|ing)?(?![\w-])", re.I)
    for text in list(tree.findall(nodes.Text)):
        parent = text.parent
        if _is_in_table(parent):
            continue
        if type(parent) is nodes.literal and isinstance(parent.parent, _PROSE):
            if text.strip('"') == term:
                parent.replace_self(_link(term, parent.deepcopy(), page))
                return
        elif isinstance(parent, _PROSE) and (found := word.search(text)):
            link = _link(term, nodes.inline("", found[0]), page)
            before, after = text[: found.start()], text[found.end() :]
            parent.replace(text, [nodes.Text(before), link, nodes.Text(after)])
            return


def _link_all(app, tree):
    if (page := app.env.docname) != "guide/glossary":
        for term in _TERMS:
            _link_first(term, tree, page)


def setup(app):
    app.connect("doctree-read", _link_all)
    return {"parallel_read_safe": True}
