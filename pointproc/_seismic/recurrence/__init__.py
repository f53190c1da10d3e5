"""How often each magnitude occurs."""
