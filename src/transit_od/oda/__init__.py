"""ODA-MILP(ε): the problem, its solvers, the ε search and the verifier."""
