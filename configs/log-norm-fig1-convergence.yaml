# The log-norm paper, Fig. 1. Its LTRE is the square of rel_error_missing.
description: Error against step, with 20% outliers at 3 dB.
dataset: synthetic:50x50x50:5
sampling_rate: 0.35
noise: outliers:0.2:3
method: [tctf, trpca, {name: dtsn, robust: true}, {name: log-norm, delta: true}, log-norm]
conventions: {psnr: missing, ssim: none}
keep: errors
