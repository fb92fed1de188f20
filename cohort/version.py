"""The package's version, and the version of everything that it stores."""

VERSION = "0.1.0"

# Of the output folder and its tables. Stores, checkpoints and models carry their own.
OUTPUT_FORMAT = 1
