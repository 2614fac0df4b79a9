"""The numerical orbit as a model of the pipeline. Importing its modules loads numba."""
