"""Loading a saved fit of any kind, which only this package can do, since ETAS is one of them."""

from __future__ import annotations

from pointproc._base.aliases import FilePath
from pointproc._base.devices import on_device
from pointproc._files.archive.container import as_path, kind_in
from pointproc._models.fit import Fit
from pointproc._models.multitype.fit import MultitypeFit
from pointproc._models.multitype.saved import read_multitype
from pointproc._models.saved.fits import read_fit
from pointproc._seismic.etas.fit import EtasFit
from pointproc._seismic.etas.saved import read_etas
from pointproc._spatial.covariates import Covariates, check_covariates


def load_fit(path: FilePath, *, covariates: Covariates = None) -> Fit:
    """The fit that `save` wrote, of whatever kind. It predicts and simulates as the original did.

    Parameters
    ----------
    path : path
        The file, from this version of pointproc or an earlier one.
    covariates : dict, optional
        The function covariates, which a file cannot hold; each is checked against the values that it had.
        Distances, rasters and factors are in the file, and other entries are not used.

    Returns
    -------
    Fit
        Or the fit of another kind that was saved, such as an ETAS fit.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> (events,) = pp.Model(pp.Window((0, 0, 1, 1)), [7.0, 2.0], "x").simulate(1, seed=1)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     pp.fit_poisson(events, "x").save(pathlib.Path(folder, "simulated.ppfit"))
    ...     pp.load_fit(pathlib.Path(folder, "simulated.ppfit")).formula
    'x'
    """
    source, given = as_path(path), check_covariates(covariates)
    kind = kind_in(source, ("fit", "etas", "multitype"))
    with on_device(None):
        if kind == "etas":
            return EtasFit(read_etas(source, given))  # type: ignore[return-value]
        if kind == "multitype":
            return MultitypeFit(*read_multitype(source, given))  # type: ignore[return-value]
        return Fit(*read_fit(source, given))
