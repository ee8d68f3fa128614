"""The subcommands: each parses its flags, calls the engine and prints."""
