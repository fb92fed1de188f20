"""What one unit of a signal's physical values is in microvolts."""

from cohort.formats.recording import Signal
from cohort.profiles.channel_settings import ChannelSettings, closeness
from cohort.profiles.voltage import parse_microvolts


def microvolts_per_unit(signal: Signal, settings: ChannelSettings) -> float | None:
    """From `channels.units`, else from the header. None if blank, garbled or not a voltage."""
    named = [key for key in settings.units if closeness(key, signal)]
    if named:
        return parse_microvolts(settings.units[max(named, key=lambda key: closeness(key, signal))])
    # A number in a header's unit is more likely a range or a shifted field than a factor.
    return parse_microvolts(signal.unit, allow_factor=False)
