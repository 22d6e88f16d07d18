"""What every solver shares: the way in and out, compilation, precision, and the verdict."""
