"""What the names of models meant to files and batches of format 2."""

_RETIRED = {
    "scan": "scan-1",
    "slide": "slide-1",
    "document": "document-2",
    "microscopy": "microscopy-2",
}


def model_name(name: str) -> str:
    return _RETIRED.get(name, name)
