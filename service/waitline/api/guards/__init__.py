"""Guards refuse a request before it does harm: they check who calls, and how much memory the call takes."""
