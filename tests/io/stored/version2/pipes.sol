s 6
f A M 3
f B M 3
f M \u0043 5
f M D 1
d A 0
d B 0
d M 0
d \u0043 0
d D 0
