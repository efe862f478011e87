"""`csv:`, replayed or followed."""
