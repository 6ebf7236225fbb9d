"""The parts of the learners that run one lasso a node: MRS, ODS and the Markov random fields."""
