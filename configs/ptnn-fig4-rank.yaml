# p-TNN, Fig. 4.
description: Success by tubal rank and sampling rate.
dataset: {synthetic: 100x100x20, rank: {from: 10, to: 40, step: 1}}
sampling_rate: {from: 0.05, to: 0.5, step: 0.015}
method: ptnn
seed: {from: 0, to: 9}
conventions: {peak: max, ssim: none}
keep: none
report: {success: psnr > 32}
