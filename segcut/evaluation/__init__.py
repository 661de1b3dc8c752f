"""How good masks are: scores against the truth, and contact sheets of the errors."""
