"""Fixes that use a whole recording: the forward pass is kept on disk, and its ranges are solved again."""
