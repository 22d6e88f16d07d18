# @package _global_
name: construction
y: [1.0, 3.0, -1.5, -0.25, 2.5]
lam: 1.0
beta: 0.5
bound: 1.0
