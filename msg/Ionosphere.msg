# One system's broadcast model of the ionosphere.

string system            # the system's letter, as in RINEX 3: G, E, C, J, I
float64[] coefficients   # Klobuchar's four alpha, then four beta, in s/semicircle^n; Galileo's three in sfu/deg^n
