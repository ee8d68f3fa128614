"""From settings to a loaded network and its search pool; the catalog of networks; Ray."""
