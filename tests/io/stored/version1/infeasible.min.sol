s infeasible
w 3
