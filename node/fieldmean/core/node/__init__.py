"""One node: its sensor, its rounds with its neighbours, and its estimate."""
