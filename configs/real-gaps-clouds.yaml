# Published: the best entry (SPDE) of the competition of Heaton et al. (2019), on the same mask.
description: Satellite fields under real clouds.
data: ../data
keep: pictures
method: auto
interval: 0.95
conventions: {ssim: none}
dataset:
  - {label: heaton, path: real/heaton.npz, var: truth, observed: real/heaton.npz, mask_var: observed_clouds,
     truth: self, score_var: score_clouds}
  - {label: alboran, path: real/alboran.npz, var: truth, observed: real/alboran.npz, mask_var: observed_clouds,
     truth: self, score_var: score_clouds}
  - {label: landsat, path: real/landsat.npz, var: truth, observed: real/landsat.npz, mask_var: observed_clouds,
     truth: self, score_var: score_clouds}
published:
  - {dataset: heaton, rmse_missing: {auto: 1.53}, interval_score: {auto: 7.44}}
