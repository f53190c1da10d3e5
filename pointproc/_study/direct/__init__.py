"""A study from a catalogue alone: what is chosen for the user, and the study file that records it."""
