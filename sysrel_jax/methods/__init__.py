"""One adapter per method: what it can use, and how it turns records into curves."""
