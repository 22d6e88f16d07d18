"""A problem is data, a penalty and a loss. It is validated once, and solves at any λ."""
