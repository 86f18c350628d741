"""The keys of a study file, typed and validated."""
