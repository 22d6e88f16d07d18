"""What every solver shares: validation, compilation, the result type and two drivers."""
