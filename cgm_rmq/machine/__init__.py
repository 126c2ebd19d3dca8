"""The CGM machine: ranks that compute, then exchange. The only importer of mpi4py."""
