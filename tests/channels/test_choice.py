import numpy as np
import pytest

from pqiflow import PqiflowError
from pqiflow.channels import Channel, choose_channels
from tests.formats.makers import mains

TRUE = mains(np.arange(400) / 4000)


def channels(headings):
    return [Channel.from_heading(heading) for heading in headings.split(",")]


def choose(headings, **options):
    return choose_channels(channels(headings), **options)


@pytest.mark.parametrize(
    "headings",
    [
        "ua,ub,uc,ia,ib,ic",
        "VA,VB,VC,IA,IB,IC,IN,VN",
        "U1,U2,U3,I1,I2,I3,U4,I4",
        "UL1,UL2,UL3,IL1,IL2,IL3,3U0,3I0",
        "U L1-N,U L2-N,U L3-N,I L1,I L2,I L3",
        "Van,Vbn,Vcn,Ia,Ib,Ic,Vab,Vbc,Vca",
        "V_A,V_B,V_C,I_A,I_B,I_C",
        "U_R,U_S,U_T,I_R,I_S,I_T",
        "VR,VY,VB,IR,IY,IB",
        "U_U,U_V,U_W,I_U,I_V,I_W",
        "Voltage A,Voltage B,Voltage C,Current A,Current B,Current C",
        "Voltage (A),Voltage (B),Voltage (C),Current (A),Current (B),Current (C)",
        "Phase A voltage,Phase B voltage,Phase C voltage,Phase A amps,Phase B amps,Phase C amps",
        "L1 [V],L2 [V],L3 [V],L1 [A],L2 [A],L3 [A],P [kW],f [Hz]",
        "CH1 Ua,CH2 Ub,CH3 Uc,CH4 Ia,CH5 Ib,CH6 Ic",
        "DAQ_Va_V,DAQ_Vb_V,DAQ_Vc_V,DAQ_Ia_I,DAQ_Ib_I,DAQ_Ic_I",
        "Bus_MV_Ua,Bus_MV_Ub,Bus_MV_Uc,Ia_A,Ib_A,Ic_A",
        "Uа (В),Uв (В),Uс (В),Iа (А),Iв (А),Iс (А)",
        "Va,Vb,Vc,Ia,Ib,Ic,Va RMS,Vb RMS,Vc RMS,Vdc,Vsync (V)",
    ],
)
def test_three_phases_are_found_unaided_in_any_order(headings):
    found = choose(headings)
    assert (found.columns, found.factors, found.warnings) == ((0, 1, 2, 3, 4, 5), (1,) * 6, ())
    if not headings.startswith("CH1"):
        assert choose(",".join(headings.split(",")[::-1])).names == found.names


@pytest.mark.parametrize(
    ("headings", "factors", "wiring"),
    [
        ("voltage_kV,current_mA", (1e3, 1e-3), "1p2w"),
        ("U/kV,I/kA", (1e3, 1e3), "1p2w"),
        ("Vin,Iload,temperature", (1, 1), "1p2w"),
        ("Vac,Iac,Vdc,Idc", (1, 1), "1p2w"),
        ("u", (1,), "1p2w"),
        ("signal", (1,), "1p2w"),
        ("V1,V2,I1,I2", (1, 1, 1, 1), "1p3w"),
    ],
)
def test_fewer_phases(headings, factors, wiring):
    found = choose(headings)
    assert (found.factors, found.wiring) == (factors, wiring)


def test_two_feeders_are_listed_with_the_options_to_pass():
    headings = "Ua,Ub,Uc,F1_Ia,F1_Ib,F1_Ic,F2 Ia,F2 Ib,F2 Ic"
    with pytest.raises(PqiflowError, match=r"--i F1_Ia,F1_Ib,F1_Ic\n  --i 7,8,9  \(F2 Ia, F2 Ib"):
        choose(headings)
    assert choose(headings, i="7,8,9").columns == (0, 1, 2, 6, 7, 8)
    assert choose(headings, i="none").columns == (0, 1, 2)
    assert "--i 7,8,9" in choose(headings, u=[1, 2, 3]).warnings[0]


def test_the_signal_tells_waveforms_from_magnitudes_but_a_dead_phase_stays():
    preview = np.vstack([TRUE * [[1], [0], [1], [1], [1], [1]], np.full((3, 400), 10.0)])
    found = choose("Ua,Ub,Uc,IA,IB,IC,J Ia,J Ib,J Ic", preview=preview, fs=4000)
    assert found.columns == (0, 1, 2, 3, 4, 5)


def test_nameless_channels_are_guessed_only_when_the_signal_is_clear():
    assert choose("x,y", preview=TRUE[[0, 3]], fs=4000).columns == (0, 1)
    with pytest.raises(PqiflowError, match="--u 1 --i 2"):
        choose("x,y", preview=TRUE[[3, 0]], fs=4000)


@pytest.mark.parametrize(
    ("headings", "pairs", "lines", "options"),
    [
        ("Uab,Ubc,Uca,Ia,Ib,Ic", ["ab", "bc", "ca"], "abc", {}),
        ("U31,U12,U23,I1,I2,I3", ["ca", "ab", "bc"], "abc", {}),
        ("U L1-L2,U L2-L3,I L1,I L3", ["ab", "bc"], "ac", {}),
        ("Vab,Vcb,Ia,Ic", ["ab", "cb"], "ac", {}),
        ("Vac,Vbc,Ia,Ib", ["ac", "bc"], "ab", {}),
        ("U1,U2,I1,I2", ["ab", "cb"], "ac", {"line_to_line": ["ab", "cb"]}),
    ],
)
def test_line_voltages_and_two_wattmeters_give_the_whole_supply(headings, pairs, lines, options):
    u, i = dict(zip("abc", TRUE[:3], strict=True)), dict(zip("abc", TRUE[3:], strict=True))
    raw = np.array([*(u[x] - u[y] for x, y in pairs), *(i[line] for line in lines)])
    found = choose(headings, **options)
    assert found.wiring == "3p3w"
    np.testing.assert_allclose(found.apply(raw), TRUE, atol=1e-9)
    assert len(found.supply(fs=4000, f0=50).labels) == 6


def test_a_neutral_scales_and_delays():
    found = choose("ua,ub,uc,ia,ib,ic,in", neutral="IN", i_scale=[1, -1, 1, 5], u_delay=1e-5)
    assert found.supply(fs=4000, f0=50).channels[-1] == "in"
    assert found.factors == (1, 1, 1, 1, -1, 1, 5)
    assert found.delays_s == (1e-5,) * 3 + (0,) * 4


def test_a_unit_that_contradicts_the_choice_is_a_warning():
    assert "--i-scale" in choose("CH1 (V),CH2 (V)", u="CH1", i="CH2").warnings[0]
    assert choose("CH1 (V),CH2 (V)", u="CH1", i="CH2", i_scale=10).warnings == ()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"u": ["Uaa"]}, "Did you mean 'Ua'"),
        ({"u": [0]}, "no channel 0"),
        ({"u": [1.5]}, "by name or by number"),
        ({"u": "X"}, "Give its number: 7 or 8"),
        ({"u": [1, 1, 2]}, "chosen twice"),
        ({"u": [1, 2, 3], "i": [4]}, "3 current"),
        ({"u_scale": [1, 2]}, "2 values for 3"),
        ({"i_scale": 0}, "erase"),
        ({"i_scale": float("nan")}, "must be a number"),
        ({"i_delay": 50}, "in seconds"),
        ({"wiring": "3p4"}, "Did you mean '3p4w'"),
        ({"u": [1, 2], "i": [4, 6], "wiring": "3p3w"}, "--line-to-line"),
        ({"line_to_line": ["ab", "ba", "ca"]}, "ab,bc,ca"),
    ],
)
def test_wrong_options_say_what_to_do(options, words):
    with pytest.raises(PqiflowError, match=words):
        choose("Ua,Ub,Uc,Ia,Ib,Ic,X,X", **options)


@pytest.mark.parametrize(
    ("headings", "options", "columns", "wiring"),
    [
        ("Ia,Ib,Ic,In", {}, (0, 1, 2), "3p4w"),
        ("Ia,Ic", {}, (0, 1), "3p3w"),
        ("CH2 (A)", {}, (0,), "1p2w"),
        ("signal", {"u": "none"}, (0,), "1p2w"),
        ("signal", {"i": 1}, (0,), "1p2w"),
        ("Ua,Ub,Uc,Ia,Ib,Ic", {"u": []}, (3, 4, 5), "3p4w"),
        ("x,y", {"u": "", "i": "y"}, (1,), "1p2w"),
    ],
)
def test_currents_alone(headings, options, columns, wiring):
    found = choose(headings, **options)
    assert (found.columns, found.voltages, found.wiring) == (columns, 0, wiring)
    assert found.apply(TRUE).shape == (len(found.supply(fs=4000, f0=50).channels), 400)


def test_names_lose_control_codes():
    assert Channel("U\x1b[2Ja").name == "U [2Ja"


def seen(headings, signals, **options):
    return choose(headings, preview=np.array(signals), fs=4000, **options)


@pytest.mark.parametrize(
    "headings",
    [
        "CH1 (V),CH2 (V),CH3 (V)",
        "V(n001),V(n002),V(n003)",
        "Voltage_0,Voltage_1,Voltage_2",
        "Voltage 1,Voltage 2,Voltage 3",
        "red [V],white [V],blue [V]",
    ],
)
def test_three_channels_are_phases_only_if_their_signals_are(headings):
    assert seen(headings, TRUE[:3]).wiring == "3p4w"
    assert seen(headings, TRUE[:3] * [[1], [-1], [1]]).wiring == "3p4w"
    probes = [TRUE[0], TRUE[3] / 10, TRUE[0] / 20]
    with pytest.raises(PqiflowError, match="3 choices of voltage"):
        seen(headings, probes)
    assert seen(headings, probes, u=[1, 2, 3]).wiring == "3p4w"


def test_named_phases_stay_phases_in_a_lasting_fault():
    assert seen("U1,U2,U3", [TRUE[0], -TRUE[0] / 2, -TRUE[0] / 2]).wiring == "3p4w"
    assert seen("U1,U2,U3", [TRUE[0], 0 * TRUE[0], 0 * TRUE[0]]).wiring == "3p4w"


def test_two_numbered_voltages_are_split_phase_only_in_opposition():
    assert seen("bus1.v,bus2.v", [TRUE[0], -TRUE[0]]).wiring == "1p3w"
    with pytest.raises(PqiflowError, match="2 choices of voltage"):
        seen("bus1.v,bus2.v", [TRUE[0], 0.95 * TRUE[0]])


@pytest.mark.parametrize(
    "residuals", ["IN1,IN2,IN3", "I01,I02,I03", "3I0 1,3I0 2,3I0 3", "IN,IG,Isef", "I0,I1,I2"]
)
def test_residual_currents_are_not_offered_as_phases(residuals):
    signals = [*TRUE[:3], *(TRUE[3] * [[0.1], [0.2], [0.15]]), *TRUE[3:]]
    assert seen(f"Ua,Ub,Uc,{residuals},Ia,Ib,Ic", signals).columns == (0, 1, 2, 6, 7, 8)
    assert seen(f"Ua,Ub,Uc,{residuals}", signals[:6]).columns == (0, 1, 2)


def test_inputs_that_are_numbered_like_residuals_are_phases_if_their_signals_are():
    assert seen("U01,U02,U03,I01,I02,I03", TRUE).columns == (0, 1, 2, 3, 4, 5)


def test_a_channel_that_nothing_describes_is_not_taken_or_left_in_silence():
    assert "--i 1" in choose("signal").warnings[0]
    assert "'clamp' may be" in seen("U,clamp,temperature", [*TRUE[[0, 3]], TRUE[0] * 0]).warnings[0]
    assert not seen("U,clamp", TRUE[[0, 3]], i="none").warnings
