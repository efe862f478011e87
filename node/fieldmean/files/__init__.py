"""Text, configuration and what a run writes."""
