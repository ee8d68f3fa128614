"""What is special at the root of a search."""
