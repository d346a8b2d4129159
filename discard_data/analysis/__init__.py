"""From files to an answer: the decisions that `analyse` and `suggest` share."""
