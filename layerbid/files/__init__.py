"""Text, encodings, exact numbers and validated documents."""
