# From the root of a checkout: conda env create --file envs/environment.yaml
name: riskscan
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.11
  - pip
  - pip:
      - --requirement requirements.txt
      - ..
