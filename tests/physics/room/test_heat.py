"""Radiation, convection and conduction against closed forms and quadrature."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.integrate import dblquad

from physics.room import constants as c
from physics.room.inputs.building import Layer
from physics.room.kernel import radiation, records, surfaces
from physics.room.slabs import slab


def record(dtype, **values):
    row = np.zeros(1, dtype).view(np.recarray)[0]
    for name, value in values.items():
        row[name] = value
    return row


def radiated(surface_k, gas_k, soot, emissivity=0.9, share=0.4, opening_m2=0, **fire):
    room = record(records.ROOM, length_m=4, width_m=3, volume_m3=30, emissivity=emissivity, **fire)
    upper, lower = (record(records.ZONE, temp_k=temp_k, kg_m3=1, opening_m2=opening_m2) for temp_k in gas_k)
    upper.share[c.SOOT], lower.share[c.SOOT] = soot
    work = record(records.MODEL, inside_k=300)
    radiation.radiate(room, upper, lower, share, surface_k, work)
    return room, upper, lower, work


def test_the_faces_of_a_cube():
    assert radiation.facing_plates(1, 1, 1) == approx(0.19982, abs=1e-5)


def test_a_point_sources_share_on_the_floor():
    exact = dblquad(lambda y, x: 0.7 / ((x - 1) ** 2 + (y - 2) ** 2 + 0.49) ** 1.5, 0, 4, 0, 3)[0] / (4 * np.pi)
    assert radiation.share_below(4, 3, 1, 2, -0.7) == approx(exact)
    assert radiation.share_below(2, 2, 1, 1, 1) == approx(5 / 6)


@given(st.floats(0.5, 50), st.floats(0.5, 50), st.floats(0.01, 10), st.floats(0.01, 10))
def test_view_factors_sum_to_one_and_are_reciprocal(length_m, width_m, upper_m, lower_m):
    work = record(records.MODEL)
    radiation.set_views(work, length_m, width_m, upper_m, lower_m)
    exchange = work.area[:, None] * work.sees
    assert work.sees.sum(axis=1) == approx(1)
    assert work.sees.min() > -1e-9
    assert exchange == approx(exchange.T, abs=1e-6)


def test_leckners_emissivities_at_1000_k_and_10_bar_cm():
    assert radiation.gas_emissivity(radiation.LECKNER_H2O, 1000, 10) == approx(0.140, abs=5e-4)
    assert radiation.gas_emissivity(radiation.LECKNER_CO2, 1000, 10) == approx(0.115, abs=5e-4)


def test_emissivity_of_soot_and_gas_together():
    # A 1 m cube has a beam length of 0.6 m; these fractions give 10 bar cm of each gas at 1000 K.
    zone = record(records.ZONE, temp_k=1000, kg_m3=0.35)
    zone.share[[c.H2O, c.CO2, c.SOOT]] = 0.10309, 0.25200, 1 / (8790 * 0.35 * 0.6)
    assert radiation.layer_emissivity(zone, 1, 4, 1) == approx(1 - (1 - 0.140 - 0.0575) / np.e, abs=5e-4)


def test_nothing_is_exchanged_at_one_temperature():
    room, upper, lower, _ = radiated((700.0,) * 4, (700, 700), (3e-4, 1e-4), emissivity=0.6)
    assert [*room.net_kw_m2, upper.gain_kw, lower.gain_kw] == approx([0] * 6, abs=1e-9)


def test_grey_gas_in_a_grey_box_follows_hottel():
    _, upper, _, _ = radiated((500.0,) * 4, (1000, 1000), (5e-5, 0), emissivity=0.6, share=0.9999)
    gas = 1 - np.exp(-8790 * 5e-5 * 3.6 * 30 / 59)
    assert -upper.gain_kw == approx(59 * 5.67e-11 * (1000**4 - 500**4) / (1 / gas + 1 / 0.6 - 1), rel=1e-3)


def test_a_black_layer_heats_a_black_floor_by_its_view():
    room, *_ = radiated((0.0,) * 4, (1000, 0), (1, 0), emissivity=1)
    assert room.net_kw_m2[c.FLOOR] == approx(56.7 * radiation.facing_plates(4, 3, 1.5), rel=1e-3)


def test_flames_in_clear_air_heat_the_surfaces_alone():
    fire = {"hrr_kw": 100, "radiant_fraction": 0.3, "source_x_m": 2, "source_y_m": 1.5, "source_z_m": 1.25}
    room, upper, lower, _ = radiated((0.0,) * 4, (0, 0), (0, 0), emissivity=1, **fire)
    assert (room.surface_loss_kw, upper.gain_kw, lower.gain_kw) == approx((30, 0, 0), abs=0.01)
    assert 12 * room.net_kw_m2[c.CEILING] == approx(30 * np.arctan(3 / (1.25 * 7.8125**0.5)) / np.pi, rel=1e-3)


def test_loss_through_an_opening():
    room, *_ = radiated((300.0,) * 4, (1000, 300), (1, 1), opening_m2=2)
    assert room.opening_loss_kw == approx(2 * 5.67e-11 * (1000**4 - 300**4))


@pytest.mark.parametrize(
    ("gas_k", "surface_k", "level", "coefficient"),
    [(500, 300, False, 0.13), (500, 300, True, 0.21), (300, 500, True, 0.012)],
)
def test_convection(gas_k, surface_k, level, coefficient):
    # At 400 K, k = 0.032826 W/mK and nu = 2.5688e-5 m²/s.
    cube_root = (0.72 * 9.807 * 200 / (2.5688e-5**2 * gas_k)) ** (1 / 3)
    assert 1000 * surfaces.film_kw_m2k(gas_k, surface_k, level) == approx(0.032826 * coefficient * cube_root, rel=1e-4)


def test_a_thick_wall_under_a_steady_flux():
    nodes = slab([Layer.model_validate("concrete")], 300, 0)
    for _ in range(300):
        surfaces.conduct(nodes, 20, 0, 0, 300, 1)
    assert nodes[surfaces.NODE_K, 0] - 300 == approx(
        2 * 20_000 * (300 / (np.pi * 1.75 * 2200 * 1000)) ** 0.5, rel=0.005
    )
    assert (nodes[surfaces.NODE_K] - 300) @ nodes[surfaces.CAPACITY] == approx(20 * 300)


def test_layers_in_series_at_steady_state():
    nodes = slab([Layer.model_validate(name) for name in ("plasterboard", "glass_wool", "brick")], 300, 5)
    surfaces.conduct(nodes, 0.1, 0, 0, 290, 1e12)
    assert nodes[surfaces.NODE_K, 0] == approx(290 + 100 * (0.013 / 0.16 + 0.088 / 0.04 + 0.076 / 0.72 + 1 / 5))


def test_thin_steel_holds_the_heat_that_the_gas_lost(run):
    steel = {"material": "steel_sheet"}
    result = run(
        room={"walls": "adiabatic", "ceiling": steel, "floor": steel}, model={"outer_film_w_m2k": 0}, duration_s=600
    )
    room = result.rooms["room"]
    stored_kj = 12 * 0.0015 * 7854 * 0.559 * (room.ceiling_temp_c[-1] + room.floor_temp_c[-1] - 40)
    assert np.trapezoid(room.surface_loss_kw, result.time_s) == approx(stored_kj, rel=0.005)
