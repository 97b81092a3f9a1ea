# Eight frames from each coded picture, as in CACTI. docs/experiments.md has the figures on the usual benchmark.
description: Video from snapshots through random binary masks.
data: ../data
dataset:
  - {label: Hall, path: video/hall_150.mat, frames: "0:32"}
  - {label: News, path: video/news.mat, frames: "0:32"}
measure: snapshot
sampling_rate: 0.125
method: [tnn, ir-ttnn, tnn-tv, tctv, nonlocal]
conventions: {psnr: bands}
