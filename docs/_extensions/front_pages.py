"""A Sphinx extension that puts the README and CONTRIBUTING into the site.

In the repository they lie above ``docs/``, so the links to and from them must change.
"""

import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
PAGES = {"index": "README.md", "contributing": "CONTRIBUTING.md"}


def move_link(match):
    """Return a link from the repository's root as one from ``docs/``."""
    target = match[1]
    return f"]({target.removeprefix('docs/')}" if target.startswith("docs/") else f"](../{target}"


def fill_page(app, name, source):
    """Put a root page's text in place of its stand-in's first paragraph."""
    if name in PAGES:
        app.env.note_dependency(ROOT / PAGES[name])
        text = re.sub(r"\]\((?!\w+:|#)([^)]+)", move_link, (ROOT / PAGES[name]).read_text("utf-8"))
        source[0] = text + "\n" + source[0].partition("\n\n")[2]
    for page, file in PAGES.items():
        source[0] = source[0].replace(f"](../{file}", f"]({page}.md")


def setup(app):
    """Connect the extension."""
    app.connect("source-read", fill_page)
    return {"parallel_read_safe": True}
