# Published, on the same masks: CSDI on aqi36; the better of LATC and LRTC-TNN on Hangzhou; BTMF on Birmingham.
description: Air quality, metro passengers and car parks, with outages and lost days.
data: ../data
keep: pictures
method: auto
interval: 0.95
conventions: {ssim: none}
dataset:
  - {label: aqi36, path: real/aqi36.npz, var: truth, observed: real/aqi36.npz, mask_var: observed_standard,
     truth: self, score_var: score_standard}
  - {label: hangzhou-random30, path: real/hangzhou.npz, var: truth, observed: real/hangzhou.npz, mask_var: observed_random30,
     truth: self, score_var: score_random30}
  - {label: hangzhou-random70, path: real/hangzhou.npz, var: truth, observed: real/hangzhou.npz, mask_var: observed_random70,
     truth: self, score_var: score_random70}
  - {label: hangzhou-random90, path: real/hangzhou.npz, var: truth, observed: real/hangzhou.npz, mask_var: observed_random90,
     truth: self, score_var: score_random90}
  - {label: hangzhou-days30, path: real/hangzhou.npz, var: truth, observed: real/hangzhou.npz, mask_var: observed_days30,
     truth: self, score_var: score_days30}
  - {label: hangzhou-days70, path: real/hangzhou.npz, var: truth, observed: real/hangzhou.npz, mask_var: observed_days70,
     truth: self, score_var: score_days70}
  - {label: hangzhou-blackout30, path: real/hangzhou.npz, var: truth, observed: real/hangzhou.npz, mask_var: observed_blackout30,
     truth: self, score_var: score_blackout30}
  - {label: birmingham-random40, path: real/birmingham.npz, var: truth, observed: real/birmingham.npz, mask_var: observed_random40,
     truth: self, score_var: score_random40}
  - {label: birmingham-random60, path: real/birmingham.npz, var: truth, observed: real/birmingham.npz, mask_var: observed_random60,
     truth: self, score_var: score_random60}
  - {label: birmingham-days40, path: real/birmingham.npz, var: truth, observed: real/birmingham.npz, mask_var: observed_days40,
     truth: self, score_var: score_days40}
published:
  - {dataset: aqi36, mae_missing: {auto: 9.51}}
  - {dataset: hangzhou-random30, rmse_missing: {auto: 24.95}, mape_missing: {auto: 18.6}}
  - {dataset: hangzhou-random70, rmse_missing: {auto: 28.25}, mape_missing: {auto: 20.2}}
  - {dataset: hangzhou-random90, rmse_missing: {auto: 34.44}, mape_missing: {auto: 23.0}}
  - {dataset: hangzhou-days30, rmse_missing: {auto: 47.38}, mape_missing: {auto: 19.4}}
  - {dataset: hangzhou-days70, rmse_missing: {auto: 41.83}, mape_missing: {auto: 22.6}}
  - {dataset: hangzhou-blackout30, rmse_missing: {auto: 28.64}, mape_missing: {auto: 21.4}}
  - {dataset: birmingham-random40, rmse_missing: {auto: 18.19}}
  - {dataset: birmingham-random60, rmse_missing: {auto: 25.9}}
  - {dataset: birmingham-days40, rmse_missing: {auto: 69.53}}
