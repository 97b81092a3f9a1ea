# IR-t-TNN, Fig. 12.
description: GÉANT traffic. One week of it stands in where the four months are not at hand.
data: ../data
sampling_rate: {from: 0.1, to: 0.9, step: 0.2}
method: [snn, tnn, wtnn, pstnn, irnn, ir-ttnn, auto]
conventions: {ssim: none}
keep: none
blocks:
  - {label: four months, dataset: traffic/totem}
  - {label: one week, dataset: traffic/geant_week.npz}
