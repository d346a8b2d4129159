"""From cells to dates, numbers and codes, with warnings of those that may mislead."""
