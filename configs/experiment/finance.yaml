# @package _global_
name: finance
data:
  dir: null # holds SPX.csv, VIX.csv and SFXRSA.csv
  start: null # default: 1990, and 1987 for SFXRSA
  end: "2023-12-31"
  download: true
  timeout: 20
residual: {SPX: 3.0, VIX: 2.0, SFXRSA: 3.0} # the shared RMS residual, in RMS one-step changes
zoom:
  SPX: ["2007", "2009"]
  VIX: ["2008-06", "2009-06"]
  SFXRSA: ["2002", "2010"]
composite: false # true adds the composite penalty as a fourth method
