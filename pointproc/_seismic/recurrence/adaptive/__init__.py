"""The law of magnitudes whose slope follows the large events."""
