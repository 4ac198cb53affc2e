"""How the states move between two epochs."""
