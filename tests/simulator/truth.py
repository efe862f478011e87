"""What the oracles share."""


class Unsafe(AssertionError):
    pass


def winsorized(values, edge):
    edge = min(edge, (len(values) - 1) // 2)
    ranked = sorted(values)
    return sum(min(max(value, ranked[edge]), ranked[-1 - edge]) for value in values) / len(values)


def is_relayed(assignment):
    return assignment.rules.algorithm == "relay"
