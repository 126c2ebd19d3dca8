"""The coarse-grained multicomputer (CGM): ranks that compute, then exchange. The only importer of mpi4py."""
