"""From validated data to results: chooses the method, runs it, and gives tidy tables."""
