# @package _global_
name: robustness
data:
  dir: null
  download: true
  timeout: 20
quick: false

base:
  fused_vs_barrier: []
  second_order: []
  dpg_l2: [extras=false]
  dpg_linf: [extras=false]
  finance: []
# The alternatives take fewer trials, to fit ten minutes. That alone is one of them, as a control.
reduced:
  dpg_l2: [trials=15]
  dpg_linf: [trials=15]
quick_base:
  fused_vs_barrier: [trials=5]
  second_order: [trials=2, "lengths=[10,100,300]"]
  dpg_l2: [trials=3, "sparsity=[0.1,0.5,0.9]"]
  dpg_linf: [trials=2, "sparsity=[0.1,0.5,0.9]"]

# A number moves about as far each way from our reading. Every outcome is reported.
alternatives:
  - {choice: trials, value: 15, studies: [dpg_l2, dpg_linf]}
  # At d = 1, as in Figure 6, the two radii are one distribution.
  - {choice: radius, value: exponential, studies: [dpg_l2, dpg_linf]}
  - {choice: tied, value: true, studies: [dpg_linf]}
  - {choice: step, value: 0.125, studies: [dpg_l2, dpg_linf]}
  - {choice: step, value: 0.49, studies: [dpg_l2, dpg_linf]}
  - {choice: eps, value: 1.0e-6, studies: [second_order, dpg_l2]}
  - {choice: eps, value: 1.0e-14, studies: [second_order, dpg_l2]}
  - {choice: iterations, value: 30, studies: [second_order, dpg_l2, dpg_linf]}
  - {choice: iterations, value: 300, studies: [second_order, dpg_l2, dpg_linf]}
  - {choice: merge, value: 1.0e-4, studies: [dpg_l2, dpg_linf]}
  - {choice: merge, value: 1.0e-12, studies: [dpg_l2, dpg_linf]}
  - {choice: "n", value: 30, studies: [fused_vs_barrier, dpg_l2, dpg_linf]}
  - {choice: "n", value: 300, studies: [fused_vs_barrier, dpg_l2, dpg_linf]}
  - {choice: d, value: 10, studies: [dpg_l2, dpg_linf]}
  - {choice: d, value: 300, studies: [dpg_l2, dpg_linf]}
  - {choice: noise, value: 0.3, studies: [fused_vs_barrier]}
  - {choice: noise, value: 3, studies: [fused_vs_barrier]}
  - {choice: shocks, value: 2, studies: [fused_vs_barrier]}
  - {choice: shocks, value: 8, studies: [fused_vs_barrier]}
  - {choice: shock, value: -0.5, studies: [fused_vs_barrier]}
  - {choice: shock, value: -8, studies: [fused_vs_barrier]}
  - choice: irls
    value: dense (a weaker baseline)
    studies: [second_order]
    overrides: [irls=dense, "lengths=[10,30,100,300,1000]", trials=5]
  - choice: residual
    value: halved
    studies: [finance]
    overrides: [residual.SPX=1.5, residual.VIX=1, residual.SFXRSA=1.5]
  - choice: residual
    value: doubled
    studies: [finance]
    overrides: [residual.SPX=6, residual.VIX=4, residual.SFXRSA=6]
  - choice: zoom
    value: narrower
    studies: [finance]
    overrides: ["zoom.SPX=[2007-01,2008-06]", "zoom.VIX=[2008-08,2009-02]", "zoom.SFXRSA=[2004,2008]"]
  - choice: zoom
    value: wider
    studies: [finance]
    overrides: ["zoom.SPX=[2004,2009]", "zoom.VIX=[2008,2009]", "zoom.SFXRSA=[1998,2012]"]
  - choice: zoom
    value: another peak
    studies: [finance]
    overrides: ["zoom.SPX=[1999,2001]", "zoom.VIX=[2019-12,2020-12]", "zoom.SFXRSA=[2016,2023]"]
  - {choice: seed, value: 1, studies: [fused_vs_barrier, second_order, dpg_l2, dpg_linf]}
  - {choice: seed, value: 2, studies: [fused_vs_barrier, second_order, dpg_l2, dpg_linf]}
