"""What a fitted test keeps, how it says so, and how old ones are read."""
