"""The published method: the coupled lattice and cluster equations in real time.

"The paper" is Brinić, Strand and Vučičević, arXiv:2603.23163, and docs/method.md has its equations in our notation.

Start at `System.stage` in `system`, which is the whole right-hand side on one screen. `integrators` makes steps of
stages, and `loop` makes a run of steps. A stage has three parts:

    far_field   carries X; `stencil_engine` is the paper's way to do that, and `chain_engine` ours
    sites       carries d and ⟨n n⟩
    clusters    carries the clusters' ρ, and closes the other two

`layout` says which rank owns what, and `series` takes the samples.
"""
