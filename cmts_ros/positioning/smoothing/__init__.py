"""Fixes that use a whole recording: the filter's forward pass is kept on disk, and its ranges solved again."""
