"""A network lowered to a flat list of fused operations."""
