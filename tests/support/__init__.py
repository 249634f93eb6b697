"""What the tests share: tiny files, simulated stations, random networks."""
