# @package _global_
name: all
data:
  dir: null
  download: true
  timeout: 20
quick: false
