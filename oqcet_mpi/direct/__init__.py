"""The linear response solved in frequency space, without time steps (our extension; see docs/extensions.md).

Start at `Response.solve` in `solver`, and then read `embedding`, which has the closed equations for one wave vector.
They know their clusters only as a `Closure`. `open_clusters` and `periodic` each give one, through a `Method`.
`channels` chooses what to do for a request.
"""
