"""The experiments of "Probabilistic Similarity Logic" (Bröcheler, Mihalkova and Getoor, UAI 2010)."""
