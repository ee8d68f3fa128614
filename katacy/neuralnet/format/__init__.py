"""KataGo's network files, and the description of a network that they hold."""
