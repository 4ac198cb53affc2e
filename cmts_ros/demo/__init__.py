"""`./run demo`: the three nodes as processes, with their topics collected into files."""
