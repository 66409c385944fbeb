"""What a warm-up adapts, and the acceptance counts that a summary shows."""

from dataclasses import dataclass, field

from ..common.arrays import Array, Theta
from ..contract.coordinates import Coordinates


@dataclass
class Tuning:
    """Step sizes and acceptance counts. Steps change only while `adapting`."""

    adapting: bool = False
    log_steps: dict[str, float] = field(default_factory=dict)
    rounds: dict[str, int] = field(default_factory=dict)
    scales: dict[str, Array] = field(default_factory=dict)
    shapes: dict[str, Array] = field(default_factory=dict)  # roots of proposals' covariances
    user_steps: dict[str, Array] = field(default_factory=dict)  # of Metropolis on a user's values
    accepted: dict[str, int] = field(default_factory=dict)
    proposed: dict[str, int] = field(default_factory=dict)
    trials: dict[str, tuple[int, int]] = field(default_factory=dict)  # hits, tries while adapting
    is_initialised: bool = (
        True  # False until learned hyperparameters have adapted to the first labels
    )
    # These are not saved. They are found again, without a draw from the sampler's stream.
    broadcasts: dict[str, bool] = field(default_factory=dict)
    coordinates: dict[str, tuple[object, Theta, Coordinates]] = field(default_factory=dict)

    def count(self, name: str, accepted: int, proposed: int = 1) -> None:
        """Add to the acceptance rate reported under `name`."""
        self.accepted[name] = self.accepted.get(name, 0) + int(accepted)
        self.proposed[name] = self.proposed.get(name, 0) + int(proposed)

    def note_trials(self, name: str, accepted: int, proposed: int) -> None:
        """Keep the warm-up's count for a move that sets its own frequency by it."""
        if self.adapting:
            hits, tries = self.trials.get(name, (0, 0))
            self.trials[name] = hits + accepted, tries + proposed

    def rates(self) -> dict[str, float]:
        return {name: self.accepted[name] / n for name, n in self.proposed.items() if n}

    def gain(self, key: str) -> float:
        """Of the next Robbins-Monro step on what is tuned under `key`. It shrinks as they go on."""
        self.rounds[key] = self.rounds.get(key, 0) + 1
        return 2 / (4 + self.rounds[key]) ** 0.5

    def adapt(self, key: str, excess: float) -> float:
        """Move a log step by the excess of its acceptance rate, and return the gain."""
        gain = self.gain(key)
        self.log_steps[key] = min(max(self.log_steps.get(key, 0.0) + gain * excess, -50.0), 50.0)
        return gain

    def frozen(self) -> "Tuning":
        """The same steps, for work that should neither adapt them nor be counted."""
        return Tuning(
            False,
            self.log_steps,
            self.rounds,
            self.scales,
            self.shapes,
            broadcasts=self.broadcasts,
            coordinates=self.coordinates,
        )
