"""What a run of Stock Synthesis reports."""
