"""One reader for every CSV route: bytes to text, text to a sheet, and cells to numbers, durations and moments."""
