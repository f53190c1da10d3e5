"""A hook of the manual's site: the reference page lists every public name, so that none is forgotten."""

import ast
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1] / "pointproc"
LISTS = {"<!-- public names -->": PACKAGE / "__init__.pyi", "<!-- engine -->": PACKAGE / "engine/__init__.py"}


def entries(path: Path) -> str:
    imports = (
        node for node in ast.parse(path.read_text()).body if isinstance(node, ast.ImportFrom) and node.module
    )
    homes = {
        alias.name: "pointproc." * node.level + str(node.module) for node in imports for alias in node.names
    }
    return "\n\n".join(f"::: {homes[name]}.{name}" for name in sorted(homes, key=str.lower))


def on_page_markdown(markdown: str, **_: object) -> str:
    for marker, path in LISTS.items():
        markdown = markdown.replace(marker, entries(path))
    return markdown
