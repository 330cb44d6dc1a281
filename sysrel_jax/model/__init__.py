"""The parametric model: each part's law, the likelihood of every kind of row, the prior, and the parts' lives."""
