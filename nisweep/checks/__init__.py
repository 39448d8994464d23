"""Judging the snapshots of a run that was made elsewhere."""
