s infeasible
w Genève
