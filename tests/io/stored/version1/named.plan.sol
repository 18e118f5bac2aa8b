s 36.1625
f Genève New\u0020York 6
f Genève New\u0020York 2.5
f New\u0020York =A1 8.5
f =A1 \u00231 8.5
f Genève \u0063 2
f \u0063 \u00231 2
d Genève 0
d New\u0020York -3
d =A1 -3.125
d \u0063 -2.625
d \u00231 -4.125
