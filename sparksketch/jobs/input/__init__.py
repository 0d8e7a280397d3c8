"""The one reader that all jobs share."""
