"""The backend for the CPU's vector units."""
