"""Files of trades."""
