"""The optimum as a function of the weights and of some observations, and its gradients."""
