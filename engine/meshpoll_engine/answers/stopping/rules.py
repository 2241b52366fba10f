"""Applies the rules between a solver's steps, and says what an update of the spec does to them."""

from dataclasses import dataclass, field, replace

from meshpoll_engine.answers.stopping.patience import LastGain, lasted
from meshpoll_engine.answers.stopping.target import Checks, reached
from meshpoll_engine.inference.fronts.filter import EfficientSet
from meshpoll_engine.sampling import Sampler, Step
from meshpoll_engine.space.variables import Point
from meshpoll_engine.spec import Spec
from meshpoll_engine.spec.study import Stop


@dataclass(frozen=True)
class Watch:
    """Its fields' names, and those of all that it holds, are the stored format."""

    stop: Stop = field(default_factory=Stop)  # the rules that the next step runs under
    checks: Checks = field(default_factory=Checks)
    last_gain: LastGain | None = None

    def look(
        self, sampler: Sampler, incumbent: Point | None, front: EfficientSet | None
    ) -> Step[tuple["Watch", str, Point | None]]:
        """With the ending, if a rule is met, and the point to go on with. It may sample."""
        watch, target, patience = self, self.stop.target, self.stop.patience
        if target is not None and sampler.history.successes:
            checks, point = yield from reached(sampler, target, self.checks, incumbent)
            watch = replace(watch, checks=checks)
            if point:
                return watch, "target", point
        if patience is not None and sampler.history.successes:
            gain, is_out = yield from lasted(sampler, patience, self.last_gain, incumbent, front)
            return replace(watch, last_gain=gain), "patience" * is_out, incumbent
        return watch, "", incumbent

    def updated(self, spec: Spec, ending: str, is_raised: bool) -> tuple["Watch", bool]:
        """With whether the search goes on, given how it has ended and a budget that `is_raised`.

        It does once the rule that ended it is gone or harder to meet. A larger budget grants new
        patience, but a target that has been reached stays so.
        """
        old, new, sign = self.stop, spec.stop, spec.objectives[0].sign
        goes_on, keeps_count = is_raised, old.patience and not (is_raised and ending == "patience")
        if ending == "target" and old.target is not None:
            goes_on = new.target is None or sign * new.target < sign * old.target
        elif ending == "patience" and old.patience is not None:
            goes_on |= new.patience is None or new.patience > old.patience
        return replace(self, stop=new, last_gain=self.last_gain if keeps_count else None), goes_on
