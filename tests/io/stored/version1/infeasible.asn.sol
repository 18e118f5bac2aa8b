s infeasible
w 4
