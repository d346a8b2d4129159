"""The catalogue of public studies: each entry is a file in catalogue/."""
