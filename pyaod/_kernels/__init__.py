"""Bindings of the compiled kernels."""
