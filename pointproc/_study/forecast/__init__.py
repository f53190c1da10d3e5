"""`pointproc forecast`: the coming day, week and month, from a catalogue alone."""
