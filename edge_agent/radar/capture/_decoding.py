"""Choose how to decode a file of ADC samples: what the profile and the user leave open, its first frames settle."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

from edge_agent.radar import _inspection
from edge_agent.radar.capture._adc import Reader, TooShortError, Warn
from edge_agent.radar.capture._layouts import LAYOUTS, Layout, likely_layouts, own_layout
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
        profile = replace(profile, q_first=self.iq_order == "qi" if self.iq_order else profile.q_first)
        if self.layout and self.layout not in LAYOUTS:
            raise ValueError(f"there is no layout {self.layout!r}, only {', '.join(LAYOUTS)}")
        return LAYOUTS[self.layout].applied_to(profile) if self.layout else profile


class MixedStreamError(Exception):
    """Other data lies among the samples, so no option can make the file readable."""


def choose_decoding(
    parts: Parts, reader: Reader, profile: Profile, options: Options, warn: Warn, refuse: Callable[[str], None]
) -> tuple[Reader, Decoder]:
    """Tell `refuse` how the samples contradict the profile, if they do. It may raise, or let the choice go on."""
    sample = _sample(parts, reader, profile)
    if mixed := _inspection.point_clouds(sample):
        raise MixedStreamError(mixed)
    layouts = [expected := LAYOUTS[options.layout] if options.layout else own_layout(profile)]
    try:
        profile = replace(profile, chirp_header_bytes=_inspection.chirp_header_bytes(sample, profile))
        layouts = layouts if options.layout else likely_layouts(profile, sample)
    except ValueError as error:
        refuse(str(error))
    msb_toggled = _inspection.is_msb_toggled(sample, profile)

    def decoder_for(layout: Layout, choice: Options) -> Decoder:
        return Decoder(
            layout.applied_to(profile),
            receiver=choice.receiver or 0,
            tx_slot=choice.tx_slot,
            both_channels=bool(choice.both_channels),
            reordered=layout.reordered,
            msb_toggled=msb_toggled,
            array=bool(choice.array),
            interleaved=layout.interleaved,
        )

    samples = {layouts[0]: _sample(parts, layouts[0].reading(reader), layouts[0].applied_to(profile))}
    for layout in layouts[1:]:
        with suppress(TooShortError, ValueError):  # its frames are larger
            samples[layout] = _sample(parts, layout.reading(reader), layout.applied_to(profile))
    # A wrong order can look right on one antenna, but hardly on all.
    widest = replace(options, array=len(profile.antennas) > 1)
    best, rival = _inspection.sharpest([(data, decoder_for(each, widest)) for each, data in samples.items()])
    layout = list(samples)[best]
    sample, decoder = samples[layout], decoder_for(layout, options)
    if misfit := _inspection.misfit(sample, decoder):
        refuse(misfit)
    if rival is not None:
        warn(
            f"its echoes are too weak to tell the layout: it was read as {layout}, but may be {list(samples)[rival]}; "
            "the wrong one gives wrong distances"
        )
    elif layout != expected:
        warn(f"read as {layout}, which its content fits best")
    if excess_db := _inspection.mirrored_db(sample, decoder):
        warn(
            f"the I/Q order looks wrong: echoes are {excess_db:.0f} dB stronger at negative ranges; "
            f"try --iq-order {'iq' if profile.q_first else 'qi'}"
        )
    return layout.reading(reader), decoder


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
