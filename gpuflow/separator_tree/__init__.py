"""From a graph to the tree of fronts along which its Laplacian is factored."""
