channels: [conda-forge]
dependencies:
  - python=3.12
  - numpy
  - scipy
  - tqdm
  - pytorch-cpu  # dagma requires torch, and pip's build of it takes several GB
  - pip
  - pip:
      - dagma>=1.1
