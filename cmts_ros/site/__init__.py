"""What blocks the sky at a place: learning it from runs, the stored file, and forecasts."""
