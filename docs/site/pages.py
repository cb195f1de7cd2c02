"""A Sphinx extension that adds what Markdown lacks: the navigation, the reference pages and the bibliography."""

import re
import shutil
from pathlib import Path

import gallery

import morpho_xp as mx
from morpho_xp._common import bibliography
from morpho_xp.compat import skimage

REFERENCE = gallery.DOCS / "reference"
TABLE_LINK = re.compile(r"^\| \[.*?\]\((.*?)\.md\)", re.MULTILINE)
TABLE_CALL = re.compile(r"^\| `([\w.]+)(.*?)`", re.MULTILINE)


def write_reference(_):
    """Write a page for each public name, which takes its docstring."""
    shutil.rmtree(REFERENCE, ignore_errors=True)
    REFERENCE.mkdir()
    for module in mx, skimage:
        for name in module.__all__:
            is_class = isinstance(getattr(module, name), type)
            directive = f".. autoclass:: {name}\n   :members:" if is_class else f".. autofunction:: {name}"
            title = name if module is mx else f"skimage.{name}"
            page = f"{title}\n{'=' * len(title)}\n\n.. currentmodule:: {module.__name__}\n\n{directive}\n"
            (REFERENCE / f"{module.__name__}.{name}.rst").write_text(page, encoding="utf-8")


def navigation(pages):
    return "\n```{toctree}\n:hidden:\n\n" + "\n".join(pages) + "\n```\n"


def reference_pages(module):
    return navigation(f"reference/{module.__name__}.{name}" for name in module.__all__)


def complete_page(app, name, source):
    text = source[0]
    if name in ("README", "docs/gallery"):
        text += navigation(TABLE_LINK.findall(text))
    elif name == "docs/api":
        text = TABLE_CALL.sub(r"| {py:obj}`\1\2 <morpho_xp.\1>`", text) + reference_pages(mx)
    elif name == "docs/switching":
        text += reference_pages(skimage)
    elif name == "docs/bibliography":
        text = text.replace("<!-- bibliography -->", "\n".join(map(bibliography.reference, bibliography.WORKS)))
    elif name.startswith("docs/gallery/"):
        gallery.run(Path(app.srcdir, f"{name}.md"), REFERENCE)
        text = text.replace("](../images/", "](../reference/")
    source[0] = text


def write_index(app, error):
    if error is None:
        shutil.copy(Path(app.outdir, "README.html"), Path(app.outdir, "index.html"))


def setup(app):
    app.connect("builder-inited", write_reference)
    app.connect("source-read", complete_page)
    app.connect("build-finished", write_index)
