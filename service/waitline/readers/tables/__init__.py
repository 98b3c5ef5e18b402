"""A table holds a file as columns of text. These modules classify its cells and convert them to numbers."""
