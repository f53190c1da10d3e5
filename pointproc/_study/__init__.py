"""Read a study file, run it and write the report."""
