"""What every layer uses: types, messages, limits, progress and threads."""
