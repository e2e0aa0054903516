"""`oqcet bench`. Start at `bench`."""
