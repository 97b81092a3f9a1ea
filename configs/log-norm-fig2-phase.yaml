# The log-norm paper, Fig. 2. It colours cells by LTRE; the rule here is an LTRE under 0.01.
description: Success by tubal rank and sampling rate, with 20% outliers at 3 dB.
dataset: {synthetic: 50x50x50, rank: {from: 1, to: 10}}
sampling_rate: {from: 0.1, to: 0.4, step: 0.05}
noise: outliers:0.2:3
method: [tctf, trpca, {name: dtsn, robust: true}, {name: log-norm, delta: true}, log-norm]
conventions: {psnr: missing, ssim: none}
keep: none
report: {success: rel_error_missing < 0.1}
