"""What a request can say and an answer can hold. Nothing here solves a queue."""
