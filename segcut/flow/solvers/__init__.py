"""The table of solvers, a package for each family, and the structures that they share."""
