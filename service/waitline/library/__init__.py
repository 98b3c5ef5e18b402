"""The operations as Python functions, and what the client shares with them: arguments, progress and tables."""
