"""The forms that truth comes in. Each reader adds to `Rows`, which makes the track."""
