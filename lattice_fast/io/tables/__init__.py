"""Any file or data frame as a table of text cells, and the numbers, dates and labels in them."""
