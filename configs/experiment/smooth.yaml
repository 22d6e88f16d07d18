# @package _global_
name: smooth
data:
  path: null
  column: null # a name, or a list of names
  date_column: null
  dayfirst: null
  decimal: null
  duplicates: raise
  delimiter: null
  encoding: null
solver: trend_filter
lam: cv # a number, or cv; or leave it and set rms or knots
rule: 1se
rms: null
knots: null
order: 2 # trend_filter
spacing: dates # trend_filter: dates, or rows for equal steps
ratio: 0.1 # composite's lam1 and asymmetric's lam_up, as a share of lam
increasing: true # isotonic
peaks: 1 # modal
taps: [1, -2, 1] # convolution_filter
quantile: 0.5 # follow
norm: 2 # group_fused_lasso: 2 or inf
