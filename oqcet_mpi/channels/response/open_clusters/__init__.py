"""The closure by open clusters with the linear bath. Start at `OpenClusters.closure` in `method`."""
