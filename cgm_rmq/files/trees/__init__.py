"""Trees from files: Newick, Nexus, and tables of children and parents."""
