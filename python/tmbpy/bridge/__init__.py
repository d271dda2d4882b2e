"""The crossing between R and Python: what R calls (reticulate), and calling R (rpy2)."""
