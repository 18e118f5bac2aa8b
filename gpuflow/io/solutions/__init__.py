"""Solution files, with every number in full so that they verify exactly."""
