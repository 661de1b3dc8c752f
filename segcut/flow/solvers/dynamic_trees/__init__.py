"""Sleator and Tarjan's dynamic trees, with the extensions that three of the papers need."""
