"""The ledgers that keep the sum exact, and the update rules."""
