"""The search graph: its nodes and edges, and their memory."""
