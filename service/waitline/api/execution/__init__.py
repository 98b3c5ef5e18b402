"""These modules run a call, on the event loop if it is cheap and in a solver process otherwise."""
