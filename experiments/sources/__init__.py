"""Where the studies get their data: planted problems, and the market series."""
