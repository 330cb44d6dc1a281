"""What only a maintenance log asks of a fit: unknown ages, partial repairs, and the times that repairs take."""
