"""Compare the networks of samples, by permuting their labels."""
