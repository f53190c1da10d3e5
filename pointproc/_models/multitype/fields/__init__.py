"""The Gaussian fields of a multitype model, and their estimation from pairs of events."""
