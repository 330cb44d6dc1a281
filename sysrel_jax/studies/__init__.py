"""Monte Carlo studies: simulate a test plan many times, and score a method against the truth."""
