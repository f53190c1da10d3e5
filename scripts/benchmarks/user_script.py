"""What a user would write, with no special settings. It is timed as a whole process.

Usage: python scripts/benchmarks/user_script.py CASE NSIM
"""

import sys
from pathlib import Path

from sumatra import FORMULA, read_case

import pointproc as pp

events, covariates = read_case(Path(sys.argv[1]))
fit = pp.fit_lgcp(events, FORMULA, covariates)
print(fit.coef, fit.stderr, fit.variance, fit.scale)
if nsim := int(sys.argv[2]):
    print(pp.envelope(fit, nsim, seed=1).p_value)
