# p-TNN's Table 1 at one rate, with the settings that the paper leaves open. A constant `lam` runs its Algorithm 1.
description: Other readings of p-TNN on three of its pictures.
data: ../data
dataset:
  - {label: facade, path: classic/facade.bmp}
  - {label: baboon, path: classic/baboon.bmp}
  - {label: house, path: classic/house.bmp}
sampling_rate: 0.2
method:
  - {name: ptnn, label: default}
  - {name: ptnn, p: 0.5, label: p = 0.5}
  - {name: ptnn, lam: 100, label: Algorithm 1}
seed: {from: 0, to: 9}
keep: errors
conventions: {peak: max}
published:
  - {dataset: facade, psnr: {default: 27.94}}
  - {dataset: baboon, psnr: {default: 22.74}}
  - {dataset: house, psnr: {default: 29.31}}
