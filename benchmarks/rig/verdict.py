"""A trial's figures, each with whether it met its bar."""

from dataclasses import dataclass, field


@dataclass
class Verdict:
    """Prints each figure as it is added."""

    misses: list[str] = field(default_factory=list)

    def note(self, name: str, figure: object) -> None:
        print(f"      {name:<46}{figure}", flush=True)

    def check(self, name: str, figure: object, *, met: bool) -> None:
        print(f"{'ok  ' if met else 'MISS'}  {name:<46}{figure}", flush=True)
        if not met:
            self.misses.append(f"{name}: {figure}")

    def none(self, name: str, count: int) -> None:
        self.check(name, f"{count:,}", met=count == 0)
