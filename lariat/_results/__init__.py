"""What a user gets back, and what every result can do."""
