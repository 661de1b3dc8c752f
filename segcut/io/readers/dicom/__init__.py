"""DICOM, through pydicom. `reader` ties the rest together."""
