"""What is in a simulated room, and what happens there. A scene is read from TOML, or built in Python."""

from itertools import pairwise
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from shared.errors import InputError
from shared.settings import AnyCase, LocalPath, Settings, load_settings

_EXAMPLES = Path(__file__).parent / "scenes"
_MAX_SECONDS = 366 * 86_400
_MAX_RATE = 300.0
_MAX_EVENTS = 1000


def _as_points(rate: object) -> object:
    return [(0.0, rate)] if isinstance(rate, int | float | str) else rate


def _check_points(points: list[tuple[float, float]]) -> list[tuple[float, float]]:
    if points[0][0] < 0 or any(later <= earlier for (earlier, _), (later, _) in pairwise(points)):
        raise ValueError("the times of the [second, rate] points must rise, from 0 or later")
    if not all(1 <= rate <= _MAX_RATE for _, rate in points):
        raise ValueError(f"a rate must be from 1 to {_MAX_RATE:g} a minute; use pauses to stop it")
    return points


_Seconds = Annotated[float, Field(ge=0, le=_MAX_SECONDS)]
_Duration = Annotated[float, Field(gt=0, le=_MAX_SECONDS)]
_Distance = Annotated[float, Field(ge=0.01, le=50)]
_Bearing = Annotated[float, Field(ge=-90, le=90)]
_Strength = Annotated[float, Field(ge=0, le=1000)]
_Share = Annotated[float, Field(ge=0, le=1)]
# Past 0.2, the irregularity could make a cycle run backwards.
_Variation = Annotated[float, Field(ge=0, le=0.2)]
# A number, or [second, rate] points joined by straight lines.
_Rate = Annotated[
    list[tuple[float, float]],
    Field(min_length=1, max_length=_MAX_EVENTS),
    BeforeValidator(_as_points),
    AfterValidator(_check_points),
]


class Event(Settings):
    """Something that starts at `start_s`, and lasts for `seconds`, or for good."""

    start_s: _Seconds
    seconds: _Duration | None = None

    @property
    def end_s(self) -> float:
        return float("inf") if self.seconds is None else self.start_s + self.seconds


class Pause(Event):
    """Breathing stops."""

    heart_stops: bool = False


class Fidget(Event):
    """The body moves about in its place, by `size_mm` root mean square."""

    seconds: _Duration = 5.0
    size_mm: float = Field(default=20.0, gt=0, le=200)


class Gesture(Fidget):
    """One arm moves, by `size_mm` root mean square, while the chest lies still."""

    size_mm: float = Field(default=50.0, gt=0, le=200)


class Move(Event):
    """Something goes `by_mm` further away, and stays there. A quick move is a jump, and a slow one a drift."""

    seconds: _Duration = 1.0
    by_mm: float = Field(ge=-2000, le=2000)


class Turn(Event):
    """The body turns over. It comes to rest in a new posture, up to 10 cm nearer or further than it first lay."""

    seconds: _Duration = 6.0


class Breathing(Pause):
    """A spell of disordered breathing. Each kind has a rate of its own, unless `rr` is given."""

    kind: Annotated[Literal["cheyne_stokes", "agonal", "opioid", "shallow"], AnyCase]
    rr: float | None = Field(default=None, ge=1, le=_MAX_RATE)


class Arrhythmia(Event):
    """A spell of uneven beats. Their mean rate is still the person's `hr`."""

    kind: Annotated[Literal["fibrillation", "ectopic", "bigeminy"], AnyCase]


class Person(Settings):
    """Someone who stays in one place. They reach it at `arrive_s`, and start to walk away at `leave_s`."""

    distance_m: _Distance
    rr: _Rate = Field(default=[(0.0, 15.0)])
    hr: _Rate = Field(default=[(0.0, 72.0)])
    breath_mm: float = Field(default=4.0, ge=0, le=50)
    heart_mm: float = Field(default=0.25, ge=0, le=5)
    rr_variation: _Variation = 0.05
    hr_variation: _Variation = 0.02
    waveform: Annotated[Literal["natural", "sine"], AnyCase] = "natural"
    body: Annotated[Literal["extended", "point", "realistic"], AnyCase] = "extended"
    strength: _Strength | None = None  # by default, 1 / distance
    echo: _Share = 0.08  # by way of a wall; a point has none
    arrive_s: _Seconds | None = None
    leave_s: _Seconds | None = None
    walk_s: _Duration = 5.0
    pauses: list[Pause] = Field(default=[], max_length=_MAX_EVENTS)
    fidgets: list[Fidget] = Field(default=[], max_length=_MAX_EVENTS)
    angle_deg: _Bearing = 0.0
    shadow: _Share = 0.0  # taken from whatever is right behind them
    sway_mm: float = Field(default=0.15, ge=0, le=20)  # root mean square, of a realistic body
    breathing: list[Breathing] = Field(default=[], max_length=_MAX_EVENTS)
    arrhythmias: list[Arrhythmia] = Field(default=[], max_length=_MAX_EVENTS)
    moves: list[Move] = Field(default=[], max_length=_MAX_EVENTS)
    turns: list[Turn] = Field(default=[], max_length=_MAX_EVENTS)
    gestures: list[Gesture] = Field(default=[], max_length=_MAX_EVENTS)

    @model_validator(mode="after")
    def _arrives_first(self) -> Self:
        if self.arrive_s is not None and self.leave_s is not None and self.leave_s <= self.arrive_s:
            raise ValueError("leave_s must be later than arrive_s")
        return self

    @model_validator(mode="after")
    def _has_the_body_for_it(self) -> Self:
        for name in ("sway_mm", "turns", "gestures"):
            if self.body != "realistic" and getattr(self, name) != Person.model_fields[name].default:
                raise ValueError(f'only body = "realistic" has {name}')
        return self

    @model_validator(mode="after")
    def _one_spell_at_a_time(self) -> Self:
        for name, spells in (("breathing", self.breathing), ("arrhythmias", self.arrhythmias)):
            for earlier, later in pairwise(sorted(spells, key=lambda spell: spell.start_s)):
                if later.start_s < earlier.end_s:
                    raise ValueError(f"two spells of {name} overlap at {later.start_s:g} s; end the first by then")
        return self


class Walker(Event):
    """Someone who crosses the beam at `distance_m`, and takes `shadow` of the signal from all that is behind."""

    seconds: _Duration = 5.0
    distance_m: _Distance
    shadow: _Share = 0.9


class Clutter(Settings):
    """A reflector that is still, except when it `moves`."""

    distance_m: _Distance
    strength: _Strength = 1.0
    angle_deg: _Bearing = 0.0
    moves: list[Move] = Field(default=[], max_length=_MAX_EVENTS)


class Fan(Clutter):
    """A reflector that vibrates."""

    strength: _Strength = 0.6
    hz: float = Field(default=21.3, gt=0, le=1000)
    amplitude_mm: float = Field(default=0.1, ge=0, le=50)


class Curtain(Clutter):
    """Cloth in a gusty draught. Its folds swing near `hz`, by `size_mm` root mean square."""

    strength: _Strength = 0.12
    hz: float = Field(default=0.33, gt=0, le=10)
    size_mm: float = Field(default=1.5, ge=0, le=200)


class Mattress(Clutter):
    """An air mattress. Its two sets of cells take turns to rise by `size_mm`, and its pump hums."""

    strength: _Strength = 0.25
    cycle_s: float = Field(default=360.0, ge=1, le=_MAX_SECONDS)
    size_mm: float = Field(default=10.0, ge=0, le=200)


class Fault(Event):
    """The sensor fails. Of `lost` frames, only a random `share` go missing."""

    kind: Annotated[Literal["lost", "saturated", "blocked", "frozen"], AnyCase]
    share: _Share = 1.0


class Recalibration(Settings):
    """The receiver's phase and gain step, and stay there."""

    start_s: _Seconds
    phase_rad: float = Field(default=0.3, ge=-7, le=7)
    gain_db: float = Field(default=0.0, ge=-40, le=40)


class Radar(Settings):
    """The radar's profile: a `file` that holds one, or these figures. The default chirp is the paper's."""

    file: LocalPath | None = None
    start_ghz: float = Field(default=77.0, ge=57, le=81)
    slope_mhz_us: float = Field(default=70.0, ge=1, le=300)
    samples: int = Field(default=200, ge=16, le=2048, multiple_of=2)
    ksps: int = Field(default=4000, ge=500, le=40_000)
    chirps: int = Field(default=4, ge=1, le=255)
    frame_rate_hz: float = Field(default=20.0, ge=1, le=1000)
    receivers: Literal[1, 2, 4] = 1
    adc: Annotated[Literal["complex", "real"], AnyCase] = "complex"
    q_first: bool = True
    transmitters: Literal[1, 2] = 1  # they chirp in turn

    @model_validator(mode="after")
    def _file_or_figures(self) -> Self:
        changed = [name for name, field in type(self).model_fields.items() if getattr(self, name) != field.default]
        if self.file and len(changed) > 1:
            raise ValueError(f"give either file or figures such as {changed[1]}, not both")
        return self


class Scene(Settings):
    """A room. Nested tables may be given as dictionaries: `Scene(people=[{"distance_m": 2, "hr": 80}])`."""

    version: int = Field(default=1, ge=1)
    description: str = ""
    seconds: _Duration = 60.0
    repeat: bool = False  # in a run longer than `seconds`, the events and the rates start again
    seed: int = Field(default=1, ge=0)
    snr_db: float | None = Field(default=None, ge=-60, le=100)  # of one chirp's sample, for a strength of 1
    leakage: _Strength = 1.0  # from the transmitter straight into the receiver
    warm_up_rad: float = Field(default=0.0, ge=-7, le=7)  # the phase drifts this far in the first minutes
    door_m: _Distance | None = None  # where people come from and go to; by default, the end of the radar's range
    radar: Radar = Radar()
    people: list[Person] = Field(default=[], max_length=16)
    walkers: list[Walker] = Field(default=[], max_length=_MAX_EVENTS)
    clutter: list[Clutter] = Field(default=[], max_length=100)
    fans: list[Fan] = Field(default=[], max_length=100)
    faults: list[Fault] = Field(default=[], max_length=_MAX_EVENTS)
    recalibrations: list[Recalibration] = Field(default=[], max_length=_MAX_EVENTS)
    curtains: list[Curtain] = Field(default=[], max_length=16)
    mattresses: list[Mattress] = Field(default=[], max_length=16)
    door_deg: _Bearing | None = None  # by default, each person walks along their own bearing
    # Of an antenna's phase in radians, and of its gain as a share. It is 0.25 by default in a room that has bearings.
    mismatch: float | None = Field(default=None, ge=0, le=3.2)

    @property
    def has_bearings(self) -> bool:
        """Whether the scene asks for a room with any width. If not, all that is in it lies on one line."""
        placed: list[Person | Clutter] = [*self.people, *self.clutter, *self.fans, *self.mattresses]
        wide = any(each.angle_deg for each in placed) or any(person.body == "realistic" for person in self.people)
        asked = self.mismatch is not None or self.door_deg is not None or self.radar.transmitters > 1
        return wide or asked or bool(self.curtains)

    @model_validator(mode="before")
    @classmethod
    def _not_newer(cls, table: object) -> object:
        if isinstance(table, dict) and isinstance(version := table.get("version"), int) and version > 1:
            raise ValueError(f"this is a version {version} scene, which needs a newer Wardwave")
        return table


def example_names() -> list[str]:
    """The scenes that ship with Wardwave."""
    return sorted(path.stem for path in _EXAMPLES.glob("*.toml"))


def scene_path(source: Path | str) -> Path:
    """Find a scene's file. A bare word that names no file is taken as an example's name."""
    path = Path(source)
    if path.is_file() or path.suffix or len(path.parts) > 1:
        return path
    if path.name.lower() not in example_names():
        remedy = f"Name a scene file, or one of {', '.join(example_names())}"
        raise InputError(source, "no such file or example scene", remedy)
    return _EXAMPLES / f"{path.name.lower()}.toml"


def load_scene(source: Path | str) -> Scene:
    """Read a scene from a TOML file, or an example by its name."""
    scene = load_settings(Scene, scene_path(source))
    if not scene.model_fields_set:
        raise InputError(
            source, "the file describes nothing", "Start from an example: wardwave simulate bedroom --show"
        )
    return scene


def example_scene(name: str) -> Scene:
    """An example, even if the working folder has a file of its name."""
    return load_scene(_EXAMPLES / f"{name}.toml")
