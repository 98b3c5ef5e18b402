"""One reader for every file: bytes to a table of text, and its columns to numbers, durations and timestamps."""
