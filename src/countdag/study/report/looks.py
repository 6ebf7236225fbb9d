"""One look for each method, the same in all of a study's figures."""

from collections import defaultdict

from countdag.plots.style import LEARNER_LOOKS, Look, look_of
from countdag.study.config.parts import COMMAND
from countdag.study.config.schema import Study


def method_looks(study: Study) -> dict[str, Look]:
    """The methods that figures draw get the plainest looks. Each command counts as a learner."""
    methods = {
        name: set(study.variants(method for grid in e.grids for method in e.methods_of(grid)))
        for name, e in study.experiments.items()
    }
    used = set().union(*methods.values())
    drawn = set().union(*(methods[experiment] for _, experiment, _ in study.curve_figures()))
    by_learner = defaultdict(list)
    for name in sorted(study.method_names(), key=lambda name: name not in drawn):
        if name in used:
            learner, entry = study.learner_of(name), study.method(name).swept_from or name
            by_learner[f"{COMMAND}:{entry}" if learner == COMMAND else learner].append(name)
    unknown = [learner for learner in by_learner if learner not in LEARNER_LOOKS]
    looks = {}
    for learner, names in by_learner.items():
        for variant, name in enumerate(names):
            look = look_of(learner, variant, unknown.index(learner) if learner in unknown else 0)
            looks[name] = look._replace(color=study.method(name).color or look.color)
    return looks
