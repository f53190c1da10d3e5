"""Bayesian models for counts on a grid."""

from pointproc._bayes.cells import cell_counts
from pointproc._bayes.comparison import compare
from pointproc._bayes.fit import fit_counts
from pointproc._bayes.law_tests import CountTests, count_tests
from pointproc._bayes.posterior import CountPosterior

__all__ = ["CountPosterior", "CountTests", "cell_counts", "compare", "count_tests", "fit_counts"]
