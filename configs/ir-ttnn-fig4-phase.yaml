# IR-t-TNN, Fig. 4. The paper does not list its grid's steps.
description: Success by tubal rank and sampling rate, for tnn and the eight penalties.
dataset: {synthetic: 30x30x20, rank: {from: 2, to: 20, step: 2}}
sampling_rate: {from: 0.1, to: 0.9, step: 0.1}
method: [tnn, ir-ttnn]
penalty: [lp, scad, mcp, log, etp, geman, laplace, capped-l1]
tol: 1e-3
seed: {from: 0, to: 9}
conventions: {ssim: none}
keep: none
report: {success: rel_error < 1e-3}
