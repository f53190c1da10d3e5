"""Selecting, checking, merging, converting and declustering catalogues."""
