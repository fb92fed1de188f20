"""The job's `[breathing]`. Steltner (2002) prints no thresholds, so those here are ours."""

from typing import Annotated, Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from cohort.section import Section

Share = Annotated[float, Field(gt=0, lt=1)]


class SteltnerSettings(Section):
    baseline_rank: int = Field(10, ge=1, le=20)
    """The baseline is the amplitude of this rank, from the highest, in `breathing.baseline_s`."""
    event_ratio: Share = 0.5
    """c_p,ev: an event is an amplitude below this share of the baseline."""
    apnea_deviation_ratio: Share = 0.1
    """c_p,ah: an apnea's least deviation over 10 s is below this share of the baseline's."""
    apnea_fot_deviation_ratio: PositiveFloat = 0.5
    """c_FOT,ah: in each half of an apnea, the impedance's deviation is below this share of that
    beside the event."""
    obstructed_fot_ratio: float = Field(1.5, gt=1)
    """c_FOT,oc: a half is obstructed if its median impedance is above this multiple of that
    beside the event."""
    cardiogenic_s: PositiveFloat = 5.0
    """T_co: cardiogenic oscillations for at least this long mark an event as central."""
    cardiogenic_correlation: Share = 0.7
    """The impedance oscillates with the heart if its autocorrelation reaches this at one beat."""


class AasmSettings(Section):
    apnea_ratio: Share = 0.1
    """An apnea is an amplitude of at most this share of the baseline. MESA also names 0.25."""
    hypopnea_ratio: float = Field(0.7, ge=0.5, lt=1)
    """A hypopnea is an amplitude of at most this share of the baseline."""
    absent_effort_ratio: Share = 0.2
    """A belt shows no effort below this share of its baseline."""
    unchanged_ratio: float = Field(0.9, gt=0)
    """A fall in nasal pressure is no hypopnea if the belts and the thermistor all keep at least
    this share of their baselines."""
    apneas_need_thermistor: bool = False
    """MESA's rule: where the thermistor is missing or bad, an apnea is marked as a hypopnea."""
    belts_beside_airflow: bool = False
    """MESA's rule: the belts give hypopneas even where nasal pressure is good."""

    @model_validator(mode="after")
    def _apnea_is_the_deeper(self) -> Self:
        if self.apnea_ratio >= self.hypopnea_ratio:
            raise ValueError("apnea_ratio must be below hypopnea_ratio")
        return self


class BreathingSettings(Section):
    enabled: bool = True
    """Detect apneas and hypopneas."""
    detector: Literal["auto", "steltner", "aasm"] = "auto"
    """Which one writes as `auto`. By default Steltner's where there is forced oscillation, or
    neither a thermistor nor a belt, and otherwise the AASM rules."""
    run_both: bool = False
    """Run the other detector too, as `auto_steltner` or `auto_aasm`."""
    forcing_hz: float | None = Field(None, ge=2, le=50)
    """The frequency of a forced oscillation. With it and no FOT channel, impedance is derived
    from mask pressure and flow."""
    open_impedance: PositiveFloat | None = None
    """The impedance of an open airway, in the unit of `fot_median_first`. It stands in for that
    beside an event, for a device that forces only during apneas."""
    square_root_pressure: bool = False
    """Take the square root of nasal pressure, which goes with the square of flow."""
    peak_distance_s: float = Field(1.5, ge=0.5, le=5)
    """T_max: a breath starts at a maximum that is this far from any higher value."""
    baseline_s: float = Field(120.0, ge=60, le=600)
    """The baseline comes from the breaths in this time before an event."""
    min_duration_s: float = Field(10.0, ge=5, le=60)
    """The shortest event."""
    max_duration_s: float = Field(240.0, le=1800)
    """The longest event. A longer fall is a change in the sensor."""
    dead_s: float = Field(60.0, ge=10)
    """A sensor is off if it moves by under 0.5 % of its usual breath for this long."""
    steltner: SteltnerSettings = SteltnerSettings()
    aasm: AasmSettings = AasmSettings()
