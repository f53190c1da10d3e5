"""Self-exciting processes in space and time, in which each marked event raises the rate of later ones."""
