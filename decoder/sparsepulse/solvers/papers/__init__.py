"""The solvers of the papers that sparsepulse comes from; docs/paper-solvers.md describes them."""
