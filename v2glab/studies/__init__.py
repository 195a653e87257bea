"""Study files: their schema, one module for each kind, sweeps, and the bundled studies."""
