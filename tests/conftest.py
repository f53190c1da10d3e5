import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]

# Workers and subprocesses share compiled programs, and the user's own cache is left alone.
for variable in ("JAX_COMPILATION_CACHE_DIR", "POINTPROC_CACHE_DIR"):
    os.environ.setdefault(variable, str(ROOT / ".jax_cache"))
os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
# Parallel workers already fill the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["MPLBACKEND"] = "Agg"


@pytest.fixture(scope="session")
def shared():
    """The folder of external data and reference answers beside the checkout."""
    folder = ROOT.parent / "shared"
    if not (folder / "data" / "external").is_dir():
        reason = "needs ../shared/data/external, which is not part of the repository"
        if os.environ.get("CI") == "true":
            pytest.fail(reason)
        pytest.skip(reason)
    return folder


@pytest.fixture
def case(request, name):
    """The reference case of the test's `name`. The bundled one runs without the shared folder."""
    from cases import reference_case

    return reference_case(None if name == "sumatra_usgs" else request.getfixturevalue("shared"), name)


@pytest.fixture(scope="session")
def published():
    return ROOT / "data"


@pytest.fixture(autouse=True)
def close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")


def pytest_collection_modifyitems(config, items):
    if os.environ.get("CI") != "true" and not config.option.markexpr:
        config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker("slow")])
        items[:] = [item for item in items if not item.get_closest_marker("slow")]
