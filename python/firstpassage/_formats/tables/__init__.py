"""From cells to a network: matrices and edge lists."""
