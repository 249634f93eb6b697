"""Recording: the time history of a reading, and the rules that make a report of it."""
