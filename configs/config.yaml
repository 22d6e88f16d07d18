defaults:
  - _self_
  - experiment: null
  - override hydra/launcher: joblib
  - override hydra/job_logging: disabled
  - override hydra/hydra_logging: disabled

seed: 0
out: null # default: a new folder under results/runs/
publish: false # true refreshes results/<experiment>/ and paper_figures/
workers: null # processes for the trials; default: one for each core
replot: null # a saved run to draw and judge again, in place of an experiment

hydra:
  output_subdir: null
  job:
    chdir: false
  help:
    app_name: lariat
