"""The measurement model: satellite states, lines of sight, delays and the size of each error."""
