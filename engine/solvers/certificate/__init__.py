"""What judges an answer. It knows nothing of how the answer was found."""
