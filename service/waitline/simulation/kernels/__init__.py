"""The compiled loops, and the records that they work on."""
