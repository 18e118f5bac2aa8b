"""Integer algorithms. They produce the answer."""
