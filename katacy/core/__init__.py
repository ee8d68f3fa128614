"""What every layer uses: settings, errors, files, logging, hashing and random numbers."""
