# p-TNN, Fig. 2.
description: The choice of p.
dataset: synthetic:100x100x20:5
sampling_rate: 0.2
method: {name: ptnn, p: {from: -2, to: 0.9, step: 0.1}}
seed: {from: 0, to: 9}
conventions: {peak: max, ssim: none}
keep: none
