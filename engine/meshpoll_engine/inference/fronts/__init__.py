"""With several objectives: which points are efficient, and how good their front is."""
