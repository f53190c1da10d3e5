"""What is particular to earthquakes."""
