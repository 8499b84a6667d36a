"""`make bench`: the edge's speed, memory and start-up, beside its peers."""
