"""A rate for a species with no study of one's own, from what others have published."""
