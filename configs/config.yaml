defaults:
  - _self_
  - experiment: null
  - override hydra/launcher: joblib
  - override hydra/job_logging: disabled
  - override hydra/hydra_logging: disabled

seed: 0
out: null
publish: false
workers: null
replot: null

hydra:
  output_subdir: null
  job:
    chdir: false
  help:
    app_name: lariat
