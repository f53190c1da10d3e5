"""The rules of docs/architecture.md that import-linter cannot see."""

import ast
from collections import Counter, defaultdict
from graphlib import TopologicalSorter
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1] / "pointproc"
TREES = {
    path.relative_to(PACKAGE): ast.parse(path.read_text(encoding="utf-8")) for path in PACKAGE.rglob("*.py")
}


def is_private(name):
    is_of_a_named_tuple = name in ("_asdict", "_fields", "_make", "_replace")
    return name.startswith("_") and not name.endswith("__") and not is_of_a_named_tuple


def private_attributes(tree):
    """Those that the classes of a module define."""
    for kind in (node for node in ast.walk(tree) if isinstance(node, ast.ClassDef)):
        for node in ast.walk(kind):
            if isinstance(node, ast.FunctionDef):
                yield node.name
            elif isinstance(getattr(node, "ctx", None), ast.Store):
                if isinstance(node, ast.Name):
                    yield node.id
                elif isinstance(node, ast.Attribute) and ast.unparse(node.value) == "self":
                    yield node.attr


def test_a_private_attribute_stays_in_its_package():
    owners = defaultdict(set)
    for path, tree in TREES.items():
        for name in filter(is_private, private_attributes(tree)):
            owners[name].add(path.parts[0])
    trespasses = [
        f"{path}:{node.lineno} {ast.unparse(node)}"
        for path, tree in TREES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute) and node.attr in owners and path.parts[0] not in owners[node.attr]
    ]
    assert trespasses == []


def imports(node):
    """Imported names in full, at any depth, but not those for annotations alone."""
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.ImportFrom) and (child.module or "").startswith("pointproc."):
            yield from ((child.module, alias.name) for alias in child.names)
        elif not (isinstance(child, ast.If) and ast.unparse(child.test) == "TYPE_CHECKING"):
            yield from imports(child)


def test_no_private_name_is_imported():
    assert [
        (path, name) for path, tree in TREES.items() for _, name in imports(tree) if is_private(name)
    ] == []


def test_the_application_uses_public_names_in_annotations_too():
    """The contract that says so leaves out what is imported under TYPE_CHECKING."""
    packages = {
        node.module.split(".")[1]
        for path, tree in TREES.items()
        if path.parts[0] in ("_cli", "_study")
        for node in ast.walk(tree)
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("pointproc._")
    }
    assert packages <= {"_cli", "_study", "_base", "_files"}


def test_imports_have_no_cycle():
    modules = {
        ".".join(("pointproc", *path.with_suffix("").parts)).removesuffix(".__init__"): tree
        for path, tree in TREES.items()
    }
    graph = {
        module: {f"{home}.{name}" if f"{home}.{name}" in modules else home for home, name in imports(tree)}
        for module, tree in modules.items()
    }
    assert set(TopologicalSorter(graph).static_order()) == set(modules)


def test_folders_stay_small():
    sizes = Counter(path.parent for path in TREES if path.name != "__init__.py")
    assert {folder: size for folder, size in sizes.items() if size > 17} == {}
