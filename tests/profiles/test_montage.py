import pytest
from hypothesis import given
from hypothesis import strategies as st

from cohort.formats.recording import Signal
from cohort.profiles.montage import EEG_ROLES, ChannelSettings, assign_roles
from cohort.profiles.profile import shipped_profiles

PROFILES = {profile.name: profile for profile in shipped_profiles()}
MESA = (
    "EKG,EOG-L,EOG-R,EMG,EEG1,EEG2,EEG3,Pres,Flow,Snore,Thor,Abdo,Leg,Therm,Pos,EKG_Off,EOG-L_Off,"
    "EOG-R_Off,EMG_Off,EEG1_Off,EEG2_Off,EEG3_Off,Pleth,OxStatus,SpO2,HR,DHR"
)


def _montage(labels, profile="plain", roles=None, rates=None, units=None):
    signals = []
    for index, label in enumerate(labels.split(",")):
        rate = (rates or {}).get(label, 100)
        signals.append(Signal(index, label, "uV", "", rate, rate, rate, -1, 1, 1.0, 0.0))
    settings = ChannelSettings(roles=roles or {}, units=units or {})
    return assign_roles(signals, PROFILES[profile], settings)


def _names(montage, *roles):
    return [lead.name for lead in montage.with_role(*roles)]


def _codes(montage):
    return [finding.code for finding in montage.findings]


def test_mesas_channels_have_their_documented_roles():
    montage = _montage(MESA, "mesa")
    assert _names(montage, *EEG_ROLES) == ["EEG3", "EEG1", "EEG2"]
    assert [lead.role for lead in montage.leads] == [
        *("ecg", "eog", "eog", "chin", "eeg_frontal", "eeg_occipital", "eeg_central"),
        *("nasal_pressure", "snore", "thorax", "abdomen", "leg", "thermal_flow", "position"),
        *("pleth", "spo2_status", "spo2", "pulse"),
    ]
    assert (montage.unmatched, montage.findings) == ((), ())


def test_mesas_labels_in_a_plain_folder_give_no_central_eeg_and_name_the_profile():
    montage = _montage(MESA)
    assert _names(montage, "eeg_central", "thermal_flow", "nasal_pressure") == ["Therm"]
    assert "EEG1_Off" in montage.unmatched
    assert _codes(montage) == ["eeg_position_unknown"]
    assert "profile=mesa" in montage.findings[0].message


@pytest.mark.parametrize(
    ("profile", "labels", "central", "others"),
    [
        (
            "shhs",
            "SaO2,H.R.,EEG 2,ECG,EMG,EOG(L),EOG(R),EEG,THOR RES,ABDO RES,POSITION,LIGHT,New Air",
            ["EEG", "EEG 2"],
            ["EMG", "ECG", "New Air"],
        ),
        (
            "mros",
            "C3,C4,A1,A2,LOC,ROC,L Chin,R Chin,ECG L,ECG R,Airflow,Cannula Flow,Leg L,STAT",
            ["C4-A1", "C3-A2"],
            ["L Chin-R Chin", "ECG L-ECG R", "Airflow", "Cannula Flow"],
        ),
        ("mros", "C3-A2,C4-A1,LChin,ECGL,Chest,ABD", ["C4-A1", "C3-A2"], ["LChin", "ECGL"]),
        (
            "cfs",
            "C3,C4,M1,M2,EMG1,EMG2,EMG3,ECG1,ECG2,AIRFLOW,NASAL PRES,THOR EFFORT,OX STATUS,L Leg",
            ["C4-M1", "C3-M2"],
            ["EMG2-EMG1", "EMG3", "ECG1-ECG2", "AIRFLOW", "NASAL PRES"],
        ),
        (
            "chat",
            "C4,M1,Cchin,Lchin,EKG,Airlfow,CannulaFow,LLeg1,LLeg2,RAT,Postion",
            ["C4-M1"],
            ["Lchin-Cchin", "EKG", "Airlfow", "CannulaFow"],
        ),
        (
            "wsc",
            "C3_M2,E1,cchin_l,ECG,flow,nas_pres,thorax,abdomen,spo2,lleg_r,position",
            ["C3_M2"],
            ["cchin_l", "ECG", "flow", "nas_pres"],
        ),
        (
            "stages",
            "EEG_C4-A1,EOG_LOC-A2,EMG_Chin,ECG_II,Effort_THO,Effort_ABD,SPO2",
            ["EEG_C4-A1"],
            ["EMG_Chin", "ECG_II"],
        ),
        (
            "sleep-edf",
            "EEG Fpz-Cz,EEG Pz-Oz,EOG horizontal,Resp oro-nasal,EMG submental,Temp rectal",
            [],
            ["EMG submental", "Resp oro-nasal"],
        ),
    ],
)
def test_each_cohorts_documented_labels_are_understood(profile, labels, central, others):
    montage = _montage(labels, profile)
    assert _names(montage, "eeg_central") == central
    assert _names(montage, "chin", "ecg", "thermal_flow", "nasal_pressure") == others
    assert (montage.unmatched, montage.findings) == ((), ())


@pytest.mark.parametrize(
    ("labels", "role", "side"),
    [
        ("EEG C3-A2,c3_m2,C3-A1,C3_AVG,C3 - M2", "eeg_central", "left"),
        ("C4:M1,C4A1,EEG C4-A1+A2", "eeg_central", "right"),
        ("CZ-A1", "eeg_central", None),
        ("Fz-Cz,EEG Fpz-Cz", "eeg_frontal", None),
        ("Cz-Oz,Pz-Oz", "eeg_occipital", None),
        ("C3-P3,C3-O1,T3-A2,FC3-M2", "eeg", "left"),
        ("Left Eye-A2,EOG E1-M2,LOC", "eog", "left"),
        ("EMG RAT,Leg/R", "leg", "right"),
        ("Flow.40ms,Airflow,NAF1", "flow", None),
    ],
)
def test_a_label_gives_the_role_and_the_side(labels, role, side):
    for label in labels.split(","):
        montage = _montage(label)
        assert [(lead.role, lead.side) for lead in montage.leads] == [(role, side)], label
        assert montage.findings == ()


def test_a_label_never_matches_by_a_part():
    labels = "C4-M1_Off,EEG1_Off,ECG quality,SpO2 BB,CO2,-,"
    assert _montage(labels).unmatched == tuple(labels.split(","))


@pytest.mark.parametrize("label", ["{}", "EEG {}-Ref", "{}-Fpz", "{}-Cz", "{}-AVG"])
def test_an_electrode_is_derived_against_the_opposite_mastoid(label):
    montage = _montage(",".join(label.format(site) for site in ("C3", "C4", "A1", "A2")))
    leads = montage.with_role("eeg_central")
    derivations = [(lead.name, lead.signal.index, lead.reference.index) for lead in leads]
    assert derivations == [("C4-A1", 1, 2), ("C3-A2", 0, 3)]
    assert (len(montage.with_role("reference")), montage.findings) == (2, ())


@pytest.mark.parametrize("labels", ["C4", "C4,M2", "C4,M1-Cz"])
def test_an_electrode_without_a_fitting_mastoid_is_used_as_recorded(labels):
    montage = _montage(labels)
    assert (_names(montage, "eeg_central"), _codes(montage)) == (["C4"], ["eeg_not_rereferenced"])


def test_a_proper_lead_is_preferred_and_never_derived_twice():
    assert _names(_montage("C4,C3-M2"), "eeg_central") == ["C3-M2", "C4"]
    (lead,) = _montage("C4,M1,C4-M1").with_role("eeg_central")
    assert (lead.signal.index, lead.reference) == (2, None)


def test_signals_of_different_rates_are_not_subtracted():
    montage = _montage("C4,M1", rates={"M1": 50}, roles={"C4 - M1": "eeg_central"})
    assert _names(montage, "eeg_central") == ["C4"]
    assert _codes(montage) == ["derivation_rates_differ", "eeg_not_rereferenced"]


def test_a_lead_with_the_mastoid_first_is_not_taken_as_central():
    montage = _montage("M1-C4")
    assert (_names(montage, "eeg_central"), _codes(montage)) == ([], ["eeg_reversed"])


def test_only_a_lone_eeg_of_unnamed_position_is_taken_as_central():
    lone = _montage("EEG,ECG")
    assert (_names(lone, "eeg_central"), _codes(lone)) == (["EEG"], ["eeg_assumed_central"])
    for labels in ("EEG,EEG2", "EEG,O1-M2", "P3-M2"):
        assert _names(_montage(labels), "eeg_central") == []


def test_a_repeated_label_is_ambiguous_until_a_position_is_named():
    montage = _montage("AIRFLOW,ECG,AIRFLOW", "shhs")
    assert _names(montage, "thermal_flow") == ["AIRFLOW", "AIRFLOW#2"]
    assert _codes(montage) == ["ambiguous_channel"]
    chosen = _montage("AIRFLOW,ECG,AIRFLOW", "shhs", {"#3": "thermal_flow"})
    assert (_names(chosen, "thermal_flow"), chosen.findings) == (["AIRFLOW#2", "AIRFLOW"], ())


def test_settings_override_the_profile():
    roles = {"eeg3": "none", "EEG1 - #6": "eeg_central:left", "Pres": "nasal_pressure"}
    montage = _montage(MESA, "mesa", roles)
    assert _names(montage, *EEG_ROLES) == ["EEG1-EEG2", "EEG2"]
    assert _names(montage, "nasal_pressure") == ["Pres", "Flow"]
    assert (montage.unmatched, montage.findings) == ((), ())


def test_preferring_an_electrode_keeps_its_derivation_unless_the_mastoid_is_dropped():
    labels = "C4,C3,M1,M2"
    assert _names(_montage(labels, roles={"C3": "eeg_central"}), *EEG_ROLES) == ["C3-M2", "C4-M1"]
    assert _names(_montage(labels, roles={"M1": "none"}), *EEG_ROLES) == ["C3-M2", "C4"]


def test_a_setting_that_names_no_channel_is_reported():
    montage = _montage("C4-M1,Thorax", roles={"Torax": "none"}, units={"C3-M1": "mV"})
    assert _codes(montage) == ["channel_setting_unused"] * 2
    assert "Did you mean 'Thorax'" in montage.findings[0].message


def test_a_fast_channel_called_pulse_is_not_taken_for_a_rate():
    assert _names(_montage("Pulse", rates={"Pulse": 1}), "pulse") == ["Pulse"]
    assert _montage("Pulse").unmatched == ("Pulse",)


@given(
    st.lists(st.sampled_from(["C4", "M1", "C4-M1", "EEG", "ECG", "ECG#2", "", "Flow"]), min_size=1),
    st.sampled_from(sorted(PROFILES)),
)
def test_lead_names_are_unique(labels, profile):
    leads = _montage(",".join(labels), profile, {"ECG#2": "ecg", "#1": "eeg"}).leads
    assert len({lead.name for lead in leads}) == len(leads)
