"""Devices, threads and clusters."""
