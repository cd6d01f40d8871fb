"""Files of swaption and cap quotes."""
