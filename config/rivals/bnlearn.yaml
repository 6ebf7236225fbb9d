channels: [conda-forge]
dependencies:
  - r-bnlearn>=5
