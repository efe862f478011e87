"""The protocol as state machines: no I/O, clock, global randomness or numpy."""
