"""From a contract's terms, as numbers, to its flows and its instructions."""
