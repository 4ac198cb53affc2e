"""What to start, with which parameters, and how its run ends. Only `actions` imports `launch`."""
