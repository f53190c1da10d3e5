"""A log-Gaussian Cox process for several types of event."""
