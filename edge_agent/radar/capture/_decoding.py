"""Choose how to decode a file of ADC samples: what the profile and the user leave open, its first frames settle."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from edge_agent.radar import _inspection
from edge_agent.radar.capture._adc import Reader, TooShortError, Warn
from edge_agent.radar.capture._parts import Parts
from edge_agent.radar.decode import Decoder
from edge_agent.radar.profile import Profile

# Enough chirps to judge a profile by, read in a few milliseconds.
_SAMPLE_BYTES = 2**21


@dataclass(frozen=True)
class Options:
    """What the user said about a capture. `open_capture` describes them."""

    receiver: int | None
    tx_slot: int
    both_channels: bool | None
    form: str | None
    iq_order: str | None
    layout: str | None
    trust_profile: bool
    array: bool | None

    def applied_to(self, profile: Profile) -> Profile:
        return replace(
            profile,
            q_first=self.iq_order == "qi" if self.iq_order else profile.q_first,
            lanes=(4 if self.layout == "four-lane" else 2) if self.layout else profile.lanes,
        )


def choose_decoder(
    parts: Parts, reader: Reader, profile: Profile, options: Options, warn: Warn, refuse: Callable[[str], None]
) -> Decoder:
    """Tell `refuse` how the samples contradict the profile, if they do. It may raise, or let the choice go on."""
    sample = _sample(parts, reader, profile)
    try:
        header_bytes = _inspection.chirp_header_bytes(sample, profile)
    except ValueError as error:
        refuse(str(error))
        header_bytes = 0
    if header_bytes:
        profile = replace(profile, chirp_header_bytes=header_bytes)
        sample = _sample(parts, reader, profile)
    msb_toggled = _inspection.is_msb_toggled(sample, profile)
    layouts = {"": (profile, options.layout == "reordered")}
    if not options.layout:
        layouts |= _inspection.other_layouts(profile)
    decoders = {
        Decoder(
            candidate,
            receiver=options.receiver or 0,
            tx_slot=options.tx_slot,
            both_channels=bool(options.both_channels),
            reordered=reordered,
            msb_toggled=msb_toggled,
            array=bool(options.array),
        ): name
        for name, (candidate, reordered) in layouts.items()
    }
    decoder = _inspection.sharpest(sample, list(decoders))
    if misfit := _inspection.misfit(sample, decoder):
        refuse(misfit)
    if decoders[decoder]:
        warn(f"read as --layout {decoders[decoder]}, which its content fits best")
    if excess_db := _inspection.mirrored_db(sample, decoder):
        warn(
            f"the I/Q order looks wrong: echoes are {excess_db:.0f} dB stronger at negative ranges; "
            f"try --iq-order {'iq' if profile.q_first else 'qi'}"
        )
    return decoder


def _sample(parts: Parts, reader: Reader, profile: Profile) -> bytes:
    """Return the first whole frames. If there is none, the TooShortError also tells of any damage."""
    parts.position, size = 0, profile.frame_bytes
    sample, wanted = b"", max(1, _SAMPLE_BYTES // size) * size
    damage: list[str] = []
    try:
        for block in reader(parts, profile, damage.append):
            sample += block.data[: wanted - len(sample)]
            if len(sample) == wanted:
                break
    except TooShortError as error:
        raise TooShortError("; ".join([str(error), *damage])) from None
    return sample
