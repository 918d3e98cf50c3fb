"""Series files as they are downloaded. `read.py` tells the steps from a file to hourly columns."""
