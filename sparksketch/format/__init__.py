"""The stored bytes: the frame, the items inside a sketch, and a custom sketch's attributes. Not public."""
