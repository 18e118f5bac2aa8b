s unbounded
f 2 3 0
f 1 2 0
w 2
w 1
w 3
