# Parameters of the three nodes.
