"""The devices that run a network's program, and the choice among them."""
