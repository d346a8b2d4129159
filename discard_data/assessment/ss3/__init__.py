"""Reading and editing the discard mortality of Stock Synthesis 3.30 models."""
