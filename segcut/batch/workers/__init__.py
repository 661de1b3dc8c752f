"""Who does it: processes on this machine or a cluster, and the work on one image."""
