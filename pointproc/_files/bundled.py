"""The catalogues and tables that ship with the package."""

from pathlib import Path

from pointproc._base.errors import check_choice


def example_file(name: str) -> Path:
    """The path of a catalogue or a table that comes with pointproc, for trying it out.

    Parameters
    ----------
    name : str
        Such as "sumatra_usgs.csv.gz" or "sumatra_faults.csv". "README.md" has their credit.

    Returns
    -------
    Path
        A file to read, not to change.

    Examples
    --------
    >>> len(pp.read_geometry(pp.example_file("sumatra_volcanoes.csv")))
    30
    """
    package = Path(__file__).resolve().parents[1]
    # A wheel carries the checkout's `data` folder inside the package.
    folder = package / "_data" if (package / "_data").is_dir() else package.parent / "data"
    check_choice("example file", name, sorted(path.name for path in folder.iterdir()))
    return folder / name
