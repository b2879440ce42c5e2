"""Draw graphs from plain arrays and tables. Matplotlib is imported on first use."""
