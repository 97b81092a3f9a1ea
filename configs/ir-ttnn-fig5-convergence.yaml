# IR-t-TNN, Fig. 5.
description: Error against step and time, for IR-t-TNN and for IRNN slice by slice.
dataset: synthetic:100x100x100:20
sampling_rate: 0.5
method:
  - ir-ttnn
  - irnn
  - {name: ir-ttnn, scheme: monotone, penalty: lp, label: Algorithm 3}
penalty: [lp, scad, mcp, log, etp, geman, laplace, capped-l1]
tol: 2e-4
conventions: {ssim: none}
keep: errors
