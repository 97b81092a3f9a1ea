dataset:
  - {path: ["sample:astronaut", "sample:coffee", "sample:chelsea", "sample:rocket"], resize: 64x64}
sampling_rate: 0.4
method:
  - {name: mine, rank: {tune: [4, 8, 16]}}
  - tnn
  - ir-ttnn
  - smooth
seed: [0, 1]
