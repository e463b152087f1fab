"""Constants of the B-RISK manual (Wade et al. 2016, Table 10), in kJ, kg, m, s and K."""

CP_KJ_KGK = 1.005
R_KJ_KGK = 0.2871
GAMMA = CP_KJ_KGK / (CP_KJ_KGK - R_KJ_KGK)
G_M_S2 = 9.807
SIGMA_KW_M2K4 = 5.67e-11
ZERO_C_K = 273.15
OXYGEN_KJ_KG = 13_100.0
AIR_KJ_KG = 3000.0
SOOT_M2_KG = 8790.0

# The species that are tracked, as mass fractions. The rest is nitrogen.
O2, CO2, CO, H2O, HCN, SOOT, FUEL = range(7)
SPECIES = 7
GAS_KG_KMOL = (32.0, 44.0, 28.0, 18.0, 27.0)

CEILING, UPPER_WALL, LOWER_WALL, FLOOR = range(4)
PLACES = ("open", "wall", "corner")
OPEN, WALL, CORNER = range(3)
SPILL_PLUMES = ("none", "adhered_2d", "adhered_3d", "balcony_2d", "balcony_channelled", "balcony_unchannelled")
NO_SPILL, ADHERED_2D, ADHERED_3D, BALCONY_2D, BALCONY_CHANNELLED, BALCONY_UNCHANNELLED = range(6)

OUTSIDE = "outside"
