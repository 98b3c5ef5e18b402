"""Each format that is read, as a table of text."""
