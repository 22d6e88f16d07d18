# @package _global_
name: all
data:
  dir: null
  download: true
quick: false # true runs few trials and short series
