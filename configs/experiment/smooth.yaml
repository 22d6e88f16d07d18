# @package _global_
name: smooth
data:
  path: null
  column: null
  date_column: null
  dayfirst: null
  decimal: null
  duplicates: raise
  delimiter: null
  encoding: null
  where: null
  na_values: null
  sheet: null
  date_format: null
  header: null
solver: trend_filter
lam: auto
rule: null
rms: null
knots: null
order: auto
noise: null
loss: squared
huber: null
shape: null
spacing: dates
period: null
multiplicative: null
joined: false
level: null
trailing: false
ratio: 0.1
increasing: true
peaks: 1
taps: [1, -2, 1]
quantile: 0.5
norm: 2
