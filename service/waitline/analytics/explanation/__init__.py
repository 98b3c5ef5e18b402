"""The working behind an answer: the stability condition, characteristic roots, and a small chain's states."""
