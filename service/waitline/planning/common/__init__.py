"""What sweep, compare, size and staffing share: options, columns, rows, the time budget and simulations."""
