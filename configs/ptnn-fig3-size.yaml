# p-TNN, Fig. 3.
description: Error against sampling rate, by size and by depth, at tubal rank 5.
method: ptnn
sampling_rate: {from: 0.05, to: 0.5, step: 0.05}
seed: {from: 0, to: 9}
conventions: {peak: max, ssim: none}
keep: none
blocks:
  - label: size
    dataset: {synthetic: [50x50x50, 100x100x100, 150x150x150, 200x200x200], rank: 5}
  - label: depth
    dataset: {synthetic: [100x100x20, 100x100x40, 100x100x60, 100x100x80, 100x100x100], rank: 5}
