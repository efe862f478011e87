"""The exact way to agree: sums that are passed along a tree."""
