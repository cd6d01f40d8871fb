"""The arrays that kernels share: stages, operations and the tape."""
