"""From records to results: the table of methods, options, fits and what is derived from them."""
