"""Async shells that connect the state machines to a broker."""
