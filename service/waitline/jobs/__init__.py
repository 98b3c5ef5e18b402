"""Long work on Redis: submit, shard, merge, status, the worker and the embedded server."""
