# @package _global_
name: second_order
lengths: [10, 30, 100, 300, 1000, 3000, 10000]
sparsity: 0.5
trials: 20
iterations: 100
eps: 1.0e-10
radius: gamma
irls: banded
