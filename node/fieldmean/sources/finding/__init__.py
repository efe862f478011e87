"""`--each`: finding every device of a source."""
