"""The backend that runs a network on ONNX Runtime, and so on the vendors' own runtimes."""
