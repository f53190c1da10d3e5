"""The second-order structure of several types of event, on arrays."""
