"""The pseudoflow algorithm of Hochbaum, in the form given by Hochbaum and Orlin (2013)."""
