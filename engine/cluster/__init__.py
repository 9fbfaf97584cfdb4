"""Grounding and solving on Dask workers. Nothing else in deltapsl imports Dask."""
