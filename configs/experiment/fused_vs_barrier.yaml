# @package _global_
name: fused_vs_barrier
trials: 100
n: 101
noise: 1.0
shocks: 4
shock: -2.0
errors: [0.05, 0.1, 0.15, 0.2, 0.3, 0.5]
