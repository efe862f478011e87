"""The monitor: the figures of the whole cluster."""
