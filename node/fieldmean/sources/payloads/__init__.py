"""Readings out of what devices publish."""
