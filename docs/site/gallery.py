"""Run the gallery's pages. As a script, it renews the pictures in docs/images."""

import contextlib
import io
import re
import shutil
import tempfile
from pathlib import Path

DOCS = Path(__file__).resolve().parents[1]
BLOCK = re.compile(r"^```python\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?", re.DOTALL | re.MULTILINE)


def run(page, pictures):
    """Run a page's code, and put the picture that it saves into the folder `pictures`.

    Each block of Python must print what the block of text after it says.
    """
    names = {}
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        for code, expected in BLOCK.findall(page.read_text(encoding="utf-8")):
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                exec(compile(code, page.name, "exec"), names)
            if printed.getvalue() != expected:
                raise ValueError(f"{page.name} says {expected!r}, but its code prints {printed.getvalue()!r}")
        pictures.mkdir(parents=True, exist_ok=True)
        shutil.copy(f"{page.stem}.jpg", pictures)


if __name__ == "__main__":
    for each in sorted(DOCS.glob("gallery/*.md")):
        run(each, DOCS / "images")
