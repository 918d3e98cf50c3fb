"""Settings and files become one self-contained job."""
