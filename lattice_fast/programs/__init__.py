"""Each contract, written once as operations on rows of values."""
