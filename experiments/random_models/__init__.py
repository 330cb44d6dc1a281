"""A seeded property test: small random models, on which every shortcut must agree with a brute-force oracle."""
