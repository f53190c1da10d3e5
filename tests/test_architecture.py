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


APPLICATION, PLUMBING = ("_cli", "_study"), ("_base", "_files")
# What the application still takes from behind the public names. Strike names out, and add none.
STILL_PRIVATE = {
    "_catalogs": "CORE_COLUMNS catalog_table load_catalog",
    "_checks": "FAMILIES OPTIMISM Plan cures_of default_formulas judge panel_grid search",
    "_core": "FAMILIES",
    "_explore": "PairCounter default_max_radius",
    "_models": (
        "METHODS MIN_EVENTS_FOR_CLUSTERING PAIR_BINS description_of find_places fitted_multitype "
        "fitted_process table_of"
    ),
    "_seismic": (
        "DAYS_A_YEAR DEEP_KM FAR_BEYOND MAPPED METHODS Recipe all_notes check_duration counts_sentence "
        "counts_table default_split disagreement far_beyond map_size pixel_chances require_values "
        "run_backtest shallow_events size_of unit_vectors utc_instant"
    ),
    "_spatial": (
        "CREDIT GEOMETRY_COLOURS PlanarDistance bind_covariates describe_place displayed draw_geometry "
        "grid_of largest_towns on_grid outlines_in parse_formula plane_of window_cells"
    ),
}


def test_the_application_uses_public_names():
    """Imports for annotations count too."""
    taken = set()
    for node in (n for path, tree in TREES.items() if path.parts[0] in APPLICATION for n in ast.walk(tree)):
        if isinstance(node, ast.Import | ast.ImportFrom):
            home = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for parts in (f"{home}{alias.name}".split(".") for alias in node.names):
                if parts[0] == "pointproc" and any(map(is_private, parts)):
                    taken.add((parts[1], parts[-1]))
    allowed = {(package, name) for package, names in STILL_PRIVATE.items() for name in names.split()}
    assert {pair for pair in taken if pair[0] not in APPLICATION + PLUMBING} == allowed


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
