# The same pins in a conda environment:
#   conda env create --file envs/environment.yaml && conda activate pfc
name: pfc
channels: [conda-forge, nodefaults]
dependencies:
  - python=3.12
  - pip
  - pip:
      - --requirement requirements.txt
      - --editable ..
