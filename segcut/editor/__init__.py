"""The page of `segcut edit` and its server."""
