"""Settings, logging, hashing and random numbers."""
