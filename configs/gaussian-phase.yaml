# IR-t-TNN and TNF pose their problems for any linear operator. A rank r has r(40 - r)/400 degrees of freedom an entry.
description: Success by tubal rank and by the number of Gaussian measurements.
dataset: {synthetic: 20x20x5, rank: {from: 1, to: 8, step: 1}}
measure: gaussian
sampling_rate: {from: 0.1, to: 0.9, step: 0.1}
method: [tnn, ir-ttnn]
seed: {from: 0, to: 4}
conventions: {ssim: none}
keep: none
report: {success: rel_error < 1e-3}
