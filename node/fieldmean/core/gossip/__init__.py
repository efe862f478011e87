"""The paper's way to agree: rounds with neighbours, an update rule, and an estimate."""
