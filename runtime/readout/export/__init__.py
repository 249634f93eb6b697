"""A report for people without a station: as a film, and as stills at their full depth."""
