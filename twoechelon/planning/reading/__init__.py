"""From a verb's arguments to its items: the network, joined to any sales."""
