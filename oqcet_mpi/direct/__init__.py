"""The linear bath solved in frequency space."""
