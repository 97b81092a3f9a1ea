# TNF, Fig. 3. Its rule is a squared relative error under 1e-3.
description: Success by tubal rank and sampling rate.
dataset: {synthetic: 40x40x20, rank: {from: 1, to: 19, step: 2}}
sampling_rate: {from: 0.1, to: 0.9, step: 0.1}
method: [tnn, pstnn, laplace, {name: log-norm, delta: 0}, ir-ttnn, tnf]
seed: {from: 0, to: 9}
conventions: {ssim: none}
keep: none
report: {success: rel_error < 0.0316}
