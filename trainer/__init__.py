"""The PyTorch model, its losses, the window of rows, and the training loop."""
