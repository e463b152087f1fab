"""The compiled right-hand side. Equation numbers are those of the B-RISK manual (Wade et al. 2016)."""
