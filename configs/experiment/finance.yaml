# @package _global_
name: finance
data:
  dir: null
  start: null
  end: "2023-12-31"
  download: true
  timeout: 20
residual: {SPX: 3.0, VIX: 2.0, SFXRSA: 3.0}
zoom:
  SPX: ["2007", "2009"]
  VIX: ["2008-06", "2009-06"]
  SFXRSA: ["2002", "2010"]
composite: false
