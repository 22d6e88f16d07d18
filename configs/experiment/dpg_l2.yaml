# @package _global_
name: dpg_l2
sparsity: [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]
trials: 100
iterations: 100
n: 100
d: 100
merge: 1.0e-8
step: 0.25
eps: 1.0e-10
radius: gamma
extras: true
