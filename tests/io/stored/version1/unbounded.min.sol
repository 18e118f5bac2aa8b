s unbounded
f 3 1 0
f 1 2 2
f 2 3 0
w 1
w 2
w 3
