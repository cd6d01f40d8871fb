"""Short-rate models: immutable parameters, and the process that they describe."""
