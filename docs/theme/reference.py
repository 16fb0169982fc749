"""A hook of MkDocs that holds the built API reference to the public names."""

import re

from mkdocs.plugins import get_plugin_logger
from mkdocs.structure.pages import Page

from tests.support.documented import documented_names

log = get_plugin_logger("reference")


def on_page_content(content: str, page: Page, **_: object) -> None:
    if page.file.src_uri == "api.md":
        built = set(re.findall(r'<h\d id="jaxmoea\.([\w.]+)"', content))
        public = list(documented_names())
        if missing := [e.name for e in public if not e.is_field and e.name not in built]:
            log.warning("These public names are missing, or have no docstring: %s", missing)
        if extra := sorted(built - {each.name for each in public}):
            log.warning("These names are not public: %s", extra)
