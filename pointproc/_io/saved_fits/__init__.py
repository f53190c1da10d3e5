"""The .ppfit format."""
