"""The likelihood that a fit maximises: the host's part, around the compiled sums."""
