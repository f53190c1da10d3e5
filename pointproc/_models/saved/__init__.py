"""What a spatial fit writes into a saved fit, and reads back. docs/saved-fits.md describes the format."""
