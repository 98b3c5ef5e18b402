"""Each module here unpacks or decodes a file, or parses one file format into a table of text."""
