"""`oqcet validate`. Start at `comparisons`."""
