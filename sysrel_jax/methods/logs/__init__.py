"""What only a maintenance log asks of a fit: unknown ages, partial repairs, times to repair, and outages."""
