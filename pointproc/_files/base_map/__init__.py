"""The coastlines, borders and towns that ship with the package. README.md has their credit."""
