"""The parts of the learners that run one lasso a node: MRS, ODS and the Markov random fields."""

from countdag.former_names import forwarder

__getattr__ = forwarder(__name__)
