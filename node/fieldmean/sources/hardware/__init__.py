"""Sensors that the kernel's drivers show."""
