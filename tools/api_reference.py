"""A hook of the manual's site: the reference page lists every public name, so that none is forgotten."""

import ast
from pathlib import Path

STUB = Path(__file__).resolve().parents[1] / "pointproc" / "__init__.pyi"
MARKER = "<!-- public names -->"


def on_page_markdown(markdown: str, **_: object) -> str:
    imports = (node for node in ast.parse(STUB.read_text()).body if isinstance(node, ast.ImportFrom))
    homes = {alias.name: node.module for node in imports for alias in node.names}
    entries = (f"::: pointproc.{homes[name]}.{name}" for name in sorted(homes, key=str.lower))
    return markdown.replace(MARKER, "\n\n".join(entries))
