"""A file, or a folder, for each thing that is measured."""
