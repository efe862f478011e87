"""The paper's rule for one-way links, where o is a node's out-degree and the estimate is mu / v:

mu(t+1) = y_i / (1 + o_i) + sum over in-neighbours j of y_j / (1 + o_j), and likewise v
y(t+1)  = mu(t+1) + z(t+1) - z(t)
"""


def portion(held: int, out_degree: int) -> int:
    """y_j / (1 + o_j): what each out-neighbour is sent. The remainder stays with the sender."""
    return held // (1 + out_degree)
