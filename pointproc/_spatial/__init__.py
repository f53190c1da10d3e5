"""Windows, projections, patterns, rasters, covariates and quadrature."""
