# TNF, Figs. 1 and 2. The paper tries every power of ten for μ; this takes every second one.
description: The number of inner steps, and the sensitivity to μ1 and μ2.
dataset: synthetic:40x40x20:9
conventions: {ssim: none}
keep: errors
report:
  tables:
    - {name: inner-steps, only: {block: inner steps}, down: inner, metrics: [rel_error, seconds]}
    - {name: mu, only: {block: mu}, down: [sampling_rate, mu1], across: mu2, metrics: rel_error, dagger: false}
  figures:
    - {name: fig1, kind: convergence, only: {block: inner steps}, columns: [rel_error, residual]}
    - {name: fig2, kind: heat, only: {block: mu}, across: mu1, down: mu2}
blocks:
  - label: inner steps
    sampling_rate: 0.5
    method: {name: tnf, inner: [1, 3, 5, 10]}
  - label: mu
    sampling_rate: [0.5, 0.6]
    method:
      name: tnf
      mu1: &powers [1e-14, 1e-12, 1e-10, 1e-8, 1e-6, 1e-4, 1e-2]
      mu2: *powers
