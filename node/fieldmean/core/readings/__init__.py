"""From a reading to a node's own mean."""
