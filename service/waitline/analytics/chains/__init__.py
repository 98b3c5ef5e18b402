"""Markov chains that move one level at a time: how to build them, solve them and read waits off them."""
