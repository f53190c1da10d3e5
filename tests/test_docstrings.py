import doctest
import importlib
from pathlib import Path

import pytest

import pointproc as pp

PACKAGE = Path(pp.__file__).parent
WITH_EXAMPLES = sorted(
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")
    for path in PACKAGE.rglob("*.py")
    if ">>> " in path.read_text(encoding="utf-8")
)


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_docstring_examples_run(name):
    public = {each: getattr(pp, each) for each in pp.__all__}
    result = doctest.testmod(importlib.import_module(name), extraglobs=public | {"pp": pp})
    assert result.attempted and not result.failed
