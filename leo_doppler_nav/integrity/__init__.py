"""Whether to trust a fit: fault exclusion, ambiguity, observability and diagnosis."""
