"""The search, the final fit and the sampler: "How it is computed" in docs/inference.md.

They see the ground only as scores [sample, unknown]. The other axes are those of `surfimp.inversion.likelihood`.
"""
