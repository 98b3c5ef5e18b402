"""The working that `explain` shows: the stability condition, characteristic roots, and the states of a small chain."""
