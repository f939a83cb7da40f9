"""Route choice on a routing graph, in arrays."""
