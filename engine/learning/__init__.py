"""Learning the weights of soft rules from truth."""
