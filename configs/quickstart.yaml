# Needs no download, and ends in under a minute: tubal sweep quickstart
name: quickstart
description: Two sample photos, and a small phase transition on synthetic tensors.
report: {examples: 2}
blocks:
  - label: photos
    dataset:
      - {path: "sample:astronaut", resize: 256x256}
      - {path: "sample:coffee", resize: 200x300}
    sampling_rate: [20%, 50%]
    method:
      - snn
      - tnn
      - ir-ttnn
      - {name: ptnn, p: [-1, 0.5]}
    seed: [0, 1]
  - label: synthetic
    dataset: {synthetic: 24x24x8, rank: {from: 1, to: 9, step: 2}}
    sampling_rate: [0.3, 0.55, 0.8]
    method: [tnn, ir-ttnn]
