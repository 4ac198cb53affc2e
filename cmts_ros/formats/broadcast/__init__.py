"""The satellites' own navigation messages, from bits to ephemerides. Nothing here knows a receiver."""
