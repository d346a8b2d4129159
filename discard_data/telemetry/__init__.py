"""From a receiver's log to each fish's fate."""
